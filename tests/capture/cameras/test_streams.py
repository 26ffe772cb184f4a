"""Network cameras, through real RTSP and MJPEG servers."""

import socket
import time
from itertools import islice, repeat

import numpy as np
import psutil
import pytest

from respd.capture import live as live_module
from tests.support.broker import LOOPBACK, free_port
from tests.support.cameras import MjpegCamera, RtspCamera, fault_of, frames, live
from tests.support.clock_face import age_of

PASSWORD = "p@ss/w:rd #1%41"
both = pytest.mark.parametrize("kind", [RtspCamera, MjpegCamera])


def watch(source, count):
    """For each frame: its time, and when it was truly taken."""
    seen = [(f.time, f.time - age_of(f.luma, f.time)) for f in islice(frames(source), count)]
    return np.array(seen).T


def assert_true_to_life(times, taken):
    assert np.all(np.diff(times) > 0)
    assert np.all(np.abs(times - taken) < 1)
    assert np.median(np.diff(times) / np.diff(taken)) == pytest.approx(1, abs=0.1)


def with_login(url, login):
    return url.replace("://", f"://{login}@")


@both
def test_a_stream_is_read_with_a_password_from_a_credential(kind, tmp_path, monkeypatch):
    (tmp_path / "camera").write_text(PASSWORD + "\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    with (
        kind(password=PASSWORD) as camera,
        live(with_login(camera.url, "admin"), source_password_file="camera") as source,
    ):
        assert_true_to_life(*watch(source, 30))
        flags = [(f.predicted, f.key_frame, f.damaged) for f in islice(frames(source), 45)]
    predicted, keys, damaged = np.array(flags).T
    assert not damaged.any()
    if kind is RtspCamera:
        assert predicted.all() and 1 <= keys.sum() < 10
    else:
        assert not predicted.any() and not keys.any()


@both
def test_a_refused_login_is_named_and_the_password_is_not(kind):
    with kind(password="right") as camera, live(with_login(camera.url, "admin:hunter2")) as source:
        worker = psutil.Process(source.pid)
        assert "hunter2" not in f"{worker.cmdline()}{worker.environ()}"
        assert "hunter2" not in fault_of(source, "login refused (401)")


@pytest.mark.parametrize(
    ("kind", "path", "cause"),
    [(RtspCamera, "/other", "404"), (MjpegCamera, "/other", "404"), (MjpegCamera, "/", "no video")],
)
def test_a_wrong_path_is_named(kind, path, cause):
    with kind() as camera, live(camera.url.replace("/cam", path)) as source:
        assert cause in fault_of(source)


def test_a_server_that_never_answers_is_a_timeout():
    with (
        socket.create_server((LOOPBACK, 0)) as mute,
        live(f"rtsp://{LOOPBACK}:{mute.getsockname()[1]}/cam") as source,
    ):
        assert "timeout" in fault_of(source)


def test_a_missing_password_file_is_named(tmp_path):
    url = f"rtsp://admin@{LOOPBACK}:{free_port()}/cam"
    with live(url, source_password_file=tmp_path / "gone") as source:
        assert "cannot read the password file" in fault_of(source)


@pytest.mark.slow
def test_a_camera_that_is_down_at_first_and_restarts_is_found_each_time():
    camera, changes = RtspCamera(), []
    with live(camera.url, changes.append) as source:
        fault_of(source, "connection refused")
        with camera:
            before, _ = watch(source, 5)
        fault_of(source)
        with camera:
            after, taken = watch(source, 20)
    assert_true_to_life(after, taken)
    assert after[0] > before[-1]
    assert changes.count(None) == 2 and changes[-1] is None


@pytest.mark.slow
@both
def test_the_frames_of_a_short_stall_are_all_measured_at_their_own_times(kind):
    with kind() as camera, live(camera.url) as source:
        before = watch(source, 30)
        lost = source.frames_lost
        with camera.stalled():
            time.sleep(1.3)
        times, taken = np.hstack([before[:, -1:], watch(source, 45)])
    assert np.diff(taken).max() < 0.3 and source.frames_lost - lost < 3
    assert np.ptp(times - taken) < 0.6


@pytest.mark.slow
@both
def test_a_long_stall_stays_a_gap_and_its_backlog_is_counted(kind):
    with kind() as camera, live(camera.url) as source:
        watch(source, 30)
        with camera.stalled():
            while source.read(4):
                pass
            resumed = time.monotonic()
        times, taken = watch(source, 45)
    assert taken[0] > resumed - 1 and source.frames_lost > 40
    assert_true_to_life(times, taken)


@pytest.mark.slow
@both
def test_a_read_that_never_returns_costs_the_worker_its_life(kind, monkeypatch):
    monkeypatch.setattr(live_module, "STALL_SECONDS", 2.0)
    with kind() as camera, live(camera.url) as source:
        watch(source, 5)
        stuck = source.pid
        with camera.stalled():
            fault_of(source, "stalled")
            assert not psutil.pid_exists(stuck)
        assert_true_to_life(*watch(source, 20))
        assert source.fault is None


@pytest.mark.slow
def test_a_camera_that_stamps_30_frames_a_second_and_sends_16_is_timed_truly():
    with RtspCamera(fps=16, claimed_fps=30) as camera, live(camera.url) as source:
        watch(source, 50)
        assert_true_to_life(*watch(source, 30))
        assert "timed on arrival" in source.warnings[0]


def test_a_lost_packet_marks_one_frame_and_not_all_up_to_the_key_frame():
    with RtspCamera() as camera, live(camera.url, rtsp_transport="udp") as source:
        watch(source, 5)
        for _ in range(3):
            camera.lose_a_packet()
            assert sum(frame.damaged for frame in islice(frames(source), 25)) == 1


def test_a_backlog_that_trickles_in_is_not_blamed_on_the_box():
    with MjpegCamera() as camera:
        parts = camera.parts
        camera.parts = lambda: (time.sleep(0.02) or part for part in parts())
        with live(camera.url) as source:
            watch(source, 30)
            with camera.stalled():
                while source.read(5):
                    pass
            watch(source, 30)
            assert source.behind_at == -np.inf


@pytest.mark.slow
def test_a_stream_that_comes_faster_than_it_is_decoded_is_named():
    with MjpegCamera(fps=1e9, picture=lambda _: np.zeros((8, 8), np.uint8)) as camera:
        part = next(camera.parts())
        camera.parts = lambda: repeat(part * 1000)
        with live(camera.url) as source:
            assert "more than this box can decode" in fault_of(source)

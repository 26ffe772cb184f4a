"""The worker process and the shared memory, with files played at their own pace."""

import gc
import os
import signal
import subprocess
import sys
import threading
import time
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import psutil
import pytest

from respd.capture import live as live_module
from respd.capture.clock import OLDEST_SECONDS
from respd.capture.files import open_file
from respd.simulate.video import write_video
from tests.support.broker import wait_until
from tests.support.cameras import fault_of, frames, live

FPS = 20


def counter(path, seconds):
    """Frame n is flat and tinted, and brighter than the one before."""
    count = round(seconds * FPS)
    pictures = ((n / FPS, np.full((48, 64, 3), (n % 200, 90, 30), np.uint8)) for n in range(count))
    return write_video(path, pictures, FPS, "ffv1")


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return counter(tmp_path_factory.mktemp("live") / "counter.mkv", 2)


@pytest.fixture
def long_trace(tmp_path):
    """Each row holds its own time."""
    path = tmp_path / "long.csv"
    path.write_text("time,a,b\n" + "".join(f"{n / FPS},{n / FPS},\n" for n in range(300 * FPS)))
    return path


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_file_plays_at_its_own_pace_with_the_same_pixels_and_then_stays_ended(video):
    with open_file(video) as file:
        expected = [(frame.luma.copy(), frame.colour()) for frame in file]
    with live(video) as source:
        times = []
        for (luma, colour), frame in zip(expected, frames(source), strict=False):
            assert 0 <= time.monotonic() - frame.time < 1
            assert np.array_equal(frame.luma, luma) and np.array_equal(frame.colour(), colour)
            times.append(frame.time)
        assert np.diff(times) == pytest.approx(1 / FPS)
        fault_of(source, "has ended")
        assert source.read(2) is None and source.pid is None and source.frames_lost == 0


@pytest.mark.slow
def test_a_loop_has_no_seam_and_a_hiccup_loses_nothing(video):
    with live(video, loop=True) as source:
        times = [frame.time for frame in islice(frames(source), 10)]
        time.sleep(4 / FPS)
        times += [frame.time for frame in islice(frames(source), 50)]
        assert np.diff(times) == pytest.approx(1 / FPS)
        assert source.frames_lost == 0 and source.fault is None


@pytest.mark.slow
def test_a_slow_reader_loses_frames_and_the_one_it_holds_is_never_torn(video):
    with live(video, loop=True) as source:
        held = next(frames(source))
        luma, colour = held.luma.copy(), held.colour()
        time.sleep(OLDEST_SECONDS + 0.5)
        assert np.array_equal(held.luma, luma) and np.array_equal(held.colour(), colour)
        asked = time.monotonic()
        assert asked - next(frames(source)).time < 1
        assert source.frames_lost > 2 * FPS and source.behind_at >= asked


@pytest.mark.slow
@pytest.mark.parametrize(
    ("blow", "cause"), [(signal.SIGSEGV, "died (Segmentation fault)"), (signal.SIGSTOP, "stalled")]
)
def test_a_worker_that_crashes_or_hangs_is_replaced_and_the_file_goes_on(
    long_trace, blow, cause, monkeypatch
):
    monkeypatch.setattr(live_module, "STALL_SECONDS", 2.0)
    with live(long_trace) as source:
        row = next(frames(source))
        origin, first = row.time - row.values[0], source.pid
        psutil.Process(first).rlimit(psutil.RLIMIT_CORE, (0, 0))
        os.kill(first, blow)
        fault_of(source, cause)
        row = next(frames(source))
        assert row.time - row.values[0] == pytest.approx(origin, abs=1e-6)
        assert np.isnan(row.values[1]) and is_gone(first)


@pytest.mark.slow
def test_a_gap_in_a_file_is_no_stall(tmp_path, monkeypatch):
    monkeypatch.setattr(live_module, "STALL_SECONDS", 3.0)
    path, changes = tmp_path / "gap.csv", []
    path.write_text("time,a\n0,1\n0.1,1\n0.2,1\n4.2,1\n4.3,1\n")
    with live(path, changes.append) as source:
        times = [row.time for row in islice(frames(source), 4)]
    assert times[3] - times[2] == pytest.approx(4) and not changes


@pytest.mark.slow
def test_retries_back_off_up_to_a_limit_and_leak_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(live_module, "FIRST_RETRY_SECONDS", 0.3)
    monkeypatch.setattr(live_module, "LONGEST_RETRY_SECONDS", 1.2)
    path, changes = tmp_path / "late.mkv", []
    gc.collect()
    descriptors = set(Path("/proc/self/fd").iterdir())
    with live(path, changes.append, loop=True) as source:
        waits = []
        for _ in range(3):
            wait_until(lambda: not source.read(0) and source.pid is None)
            failed = time.monotonic()
            wait_until(lambda: not source.read(0) and source.pid)
            waits.append(time.monotonic() - failed)
        assert all(wait > least for wait, least in zip(waits, (0.2, 0.5, 1.1), strict=True))
        counter(tmp_path / "whole.mkv", 1).rename(path)
        assert all(a.time < b.time for a, b in pairwise(islice(frames(source), 3)))
    gc.collect()
    assert changes == [f"cannot read {path}: No such file or directory", None]
    assert set(Path("/proc/self/fd").iterdir()) <= descriptors


def test_the_worker_outlives_the_thread_that_started_it_and_any_thread_can_close(long_trace):
    made = []
    starter = threading.Thread(target=lambda: made.append(live(long_trace)))
    starter.start()
    starter.join()
    with made[0] as source:
        pid = source.pid
        next(frames(source))
        assert source.pid == pid
        threading.Timer(0.3, source.close).start()
        while source.read(1000):
            pass
        wait_until(lambda: is_gone(pid))


def test_even_a_stopped_worker_dies_with_a_parent_that_is_killed(long_trace):
    script = (
        "import sys; from respd.capture.live import LiveSource, SourceSettings\n"
        "source = LiveSource(SourceSettings(source=sys.argv[1])); source.read(60)\n"
        "print(source.pid, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, long_trace], **pipes) as parent:
        worker = int(parent.stdout.readline())
        os.kill(worker, signal.SIGSTOP)
        parent.kill()
    wait_until(lambda: is_gone(worker), "the worker to die")


def test_the_worker_loads_no_heavy_library(video):
    with live(video, loop=True) as source:
        next(frames(source))
        loaded = Path(f"/proc/{source.pid}/maps").read_text()
    assert "libavcodec" in loaded
    assert not [name for name in ("/cv2/", "/scipy/", "/onnxruntime/") if name in loaded]

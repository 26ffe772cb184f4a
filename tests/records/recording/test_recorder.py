"""Recordings, from `respd analyze` and from the daemon."""

import os
import subprocess

import numpy as np
import pytest

from respd.capture.files import open_file
from respd.core.frame import TraceRow
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.records.recording.files import Recording
from respd.records.recording.recorder import Recorder
from respd.records.step import Step
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import Blanket, Vest
from respd.simulate.video import write_video
from tests.support.broker import PATIENCE_SECONDS, wait_until
from tests.support.command import RESPD, analyze
from tests.support.daemon import Daemon
from tests.support.scenes import RATE, clip, trace, trace_rows


def only(folder, ending):
    (path,) = folder.glob(f"*{ending}")
    return path


def rates(readings):
    return [reading["rate"] for reading in readings]


def record(recorder, settings, frames):
    monitor, updates = Monitor(settings), []
    for frame in frames:
        fresh = monitor.feed(frame)
        recorder.add(Step(frame, monitor.sample, fresh, monitor.wave() if fresh else None))
        updates += fresh
    return updates


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A video whose frame rate halves on the way: its recording's folder, and its readings."""
    folder = tmp_path_factory.mktemp("recorded")
    kennel = Kennel(Rhythm().breathe(42, 24).stop(24))
    pictures = [*kennel.pictures(12, 0, 20), *kennel.pictures(6, 20)]
    video = write_video(folder / "in.mkv", pictures, 12)
    return folder / "out", analyze(video, "--record", folder / "out", "--record-video")


@pytest.mark.slow
def test_the_files_have_their_headers_and_say_what_the_readings_did(recorded):
    folder, readings = recorded
    assert len(list(folder.iterdir())) == 5
    raw = only(folder, "_raw.csv").read_text().splitlines()
    assert raw[0] == "timestamp,vertical_motion,roi_width,roi_height,confidence,roi_mode"
    table = np.genfromtxt(only(folder, "_analysis.csv"), delimiter=",", names=True)
    assert table.dtype.names == ("timestamp", "respiration_rate", "confidence", "actual_fs")
    np.testing.assert_allclose(table["respiration_rate"], np.array(rates(readings), float))
    assert (table["actual_fs"][10], table["actual_fs"][30]) == (12, 6)
    summary = only(folder, "_summary.txt").read_text()
    assert summary.startswith("respd recording, format 1")
    assert "apnea (critical)" in summary


@pytest.mark.slow
def test_the_archive_holds_the_whole_wave_once(recorded):
    with np.load(only(recorded[0], "_signals.npz")) as archive:
        time, filtered = archive["time"], archive["filtered"]
        assert archive["version"] == 1
        assert archive["raw"].shape == time.shape
    assert np.ptp(np.diff(time)) < 1e-6
    assert time[0] < 15 < 60 < time[-1]
    assert filtered[time > 50].std() < 0.2 * filtered[time < 40].std()


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["_raw.csv", "_video.mkv"])
def test_a_recording_replays_to_the_same_rate_and_alarm(recorded, ending):
    folder, readings = recorded
    again = analyze(only(folder, ending))
    assert len(again) == len(readings)
    assert rates(again[34:42]) == pytest.approx(rates(readings[34:42]), abs=0.5)
    assert again[-1]["alarms"] == readings[-1]["alarms"] == ["apnea"]


@pytest.mark.slow
def test_the_sticker_log_reads_back_to_the_same_rate(tmp_path):
    settings = ChainSettings(method="stickers")
    recorder = Recorder(tmp_path, "vest", settings)
    updates = record(recorder, settings, Vest(Rhythm().breathe(24, 22), fps=8).frames())
    recorder.close(PATIENCE_SECONDS)
    again = analyze(only(tmp_path, "_stickers.csv"))
    assert again[-1]["rate"] == pytest.approx(updates[-1].reading.rate, abs=0.5)


def test_frames_with_depth_are_filmed_as_a_realsense_recording(tmp_path):
    pytest.importorskip("pyrealsense2")
    settings = ChainSettings(method="depth")
    frames = list(Blanket(Rhythm().breathe(3), size=(160, 120), fps=6).frames())
    recorder = Recorder(tmp_path, "bed", settings, video=True)
    record(recorder, settings, frames)
    recorder.close(PATIENCE_SECONDS)
    with open_file(only(tmp_path, "_video.db3"), depth=True) as again:
        *_, last = (frame.depth.counts.copy() for frame in again)
    assert np.array_equal(last, frames[-1].depth.counts)


def test_recordings_never_share_a_name_or_leave_their_folder(tmp_path):
    for _ in range(3):
        Recording(tmp_path / "out", '../="é"', ChainSettings()).close()
    assert len(list(tmp_path.glob("out/*_raw.csv"))) == 3
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.slow
def test_a_killed_daemon_leaves_readable_files(tmp_path):
    folder = tmp_path / "kept"
    keys = {"source": clip("steady"), "record": True, "record_video": True, "record_dir": folder}

    def signals():
        return [path for path in folder.glob("*_signals.part") if path.stat().st_size]

    with Daemon(tmp_path, {"kennel": keys | {"loop": True}}):
        wait_until(signals, "settled rows of the wave")
    seconds = len(only(folder, "_analysis.csv").read_text().splitlines()) - 1
    for ending in ("_raw.csv", "_video.mkv"):
        assert len(analyze(only(folder, ending))) >= seconds - 4
    assert np.all(np.diff(np.fromfile(signals()[0]).reshape(-1, 3)[:, 0]) > 0)
    assert "kennel" in only(folder, "_summary.txt").read_text()


def test_a_disk_that_hangs_delays_no_alarm(tmp_path, caplog):
    settings = ChainSettings()
    recorder = Recorder(tmp_path, "kennel", settings)
    (summary,) = wait_until(lambda: list(tmp_path.glob("*_summary.txt")), "the first summary")
    os.mkfifo(summary.with_suffix(".new"))  # the next summary waits for a reader
    rhythm = Rhythm().breathe(300, RATE).stop(25)
    rows = (TraceRow(time, np.array([level])) for time, level in trace_rows(rhythm))
    assert record(recorder, settings, rows)[-1].reading.alarms == ("apnea",)
    assert caplog.text.count("cannot keep up") == 1
    summary.with_suffix(".new").read_text()
    recorder.close(PATIENCE_SECONDS)
    assert only(tmp_path, "_signals.npz")


def test_a_folder_that_cannot_be_made_is_one_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    recorder = Recorder(tmp_path / "file" / "out", "kennel", ChainSettings())
    wait_until(lambda: not recorder.active, "the recorder to stop")
    with open_file(trace("steady")) as rows:
        record(recorder, ChainSettings(), rows)
    assert [entry.message[:13] for entry in caplog.records] == ["cannot record"]


@pytest.mark.slow
def test_it_stops_with_one_warning_before_the_disk_is_full(tmp_path):
    script = 'mount -t tmpfs -o size=1200k none "$0"; "$@"; ls "$0"; df --output=avail "$0"'
    prefix = ["unshare", "--mount", "--map-root-user", "sh", "-ec", script, tmp_path]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a mount namespace")
    options = "--record", tmp_path, "--record-video", "--set", "record_reserve_mb=1"
    command = [*prefix, *RESPD, "analyze", clip("steady"), *options]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert run.stderr.count("\n") == 1
    assert "stopped: less than 1 MB are free" in run.stderr
    assert "Length    0:39" in run.stdout
    assert "_signals.npz" in run.stdout
    assert int(run.stdout.split()[-1]) > 500

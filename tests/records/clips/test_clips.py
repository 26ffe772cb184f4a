"""Clips: real video through a monitor, the recorder and `respd analyze` again."""

import json
import shutil
import threading
from dataclasses import replace
from datetime import datetime, timezone
from types import SimpleNamespace
from unittest.mock import Mock

import av
import numpy as np
import pytest

from respd.cli.analyze import command as analyze_command
from respd.core.frame import Frame
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.offline.analysis import AnalysisSettings, Wanted, analyze
from respd.outputs.base import Report
from respd.records.clips import buffer, recorder
from respd.records.clips.buffer import ClipGeometry, FrameBuffer
from respd.records.clips.folder import ClipFolder
from respd.records.clips.header import read_header, replay_settings
from respd.records.clips.recorder import MOST_WRITERS, ClipRecorder
from respd.records.video import VideoWriter
from respd.settings.clips import ClipSettings
from respd.settings.commands import Count
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene
from tests.support.broker import PATIENCE_SECONDS, wait_until
from tests.support.command import respd
from tests.support.history import START
from tests.support.reports import ReportStory

NOISE = np.random.default_rng(0).integers(0, 256, (720, 1280, 3), np.uint8)


def film(folder, kennel, settings, fps, memory=None):
    """Watch a kennel as the daemon does. Gives the clips, and when the first file appeared."""
    monitor, first_write = Monitor(settings, memory=memory), None
    clips = ClipRecorder("kennel/1", ClipSettings(enabled=True), ClipFolder(folder))
    for frame in kennel.frames(fps):
        updates = monitor.feed(frame)
        clips.add(frame, settings)
        for update in updates:
            time = datetime.fromtimestamp(START + update.reading.t, timezone.utc)
            report = Report(
                "kennel/1", time, update.reading, update.alarms, update.events, None, settings
            )
            clips.publish(report, frame.time, monitor.memory())
            if update.events:  # frames come far faster here than from a camera
                wait_until(lambda: list(folder.rglob("*.mp4")), "the encoder")
            if first_write is None and any(folder.iterdir()):
                first_write = update
    clips.close(PATIENCE_SECONDS)
    return ClipFolder(folder).clips(), first_write


def replayed_alarms(path):
    """The second in which `respd analyze` first has each alarm."""
    readings = [json.loads(line) for line in respd("analyze", path, "--json").stdout.splitlines()]
    return {name: each["t"] for each in reversed(readings) for name in each["alarms"]}


@pytest.mark.slow
def test_a_clip_holds_the_minute_before_and_replays_to_the_same_alarm(tmp_path):
    settings = ChainSettings(profile="kitten", ignore=[(0, 0, 60, 45)])
    kennel = Kennel(Rhythm().breathe(55, 26).stop(25).breathe(25, 26), Scene(size=(480, 360)))
    (path,), first_write = film(tmp_path, kennel, settings, fps=6)
    assert [(event.alarm, event.change) for event in first_write.events] == [("apnea", "raised")]
    header, content = read_header(path), path.read_bytes()
    assert header.settings == {"profile": "kitten", "ignore": [[0, 0, 40, 30]]}
    assert header.event_seconds == pytest.approx(60, abs=0.3)
    assert content.index(b"moov") < content.index(b"mdat")  # a browser can play it as it loads
    with av.open(str(path)) as video:
        stream = video.streams.video[0]
        assert (stream.codec_context.name, stream.pix_fmt, stream.width) == ("h264", "yuv420p", 320)
        assert video.duration / 1e6 == pytest.approx(90, abs=0.5)
    copy = shutil.copy(path, tmp_path / "from the phone.mp4")
    assert replayed_alarms(copy) == {"apnea": pytest.approx(60, abs=3)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alarm", "rhythm", "keys", "habits"),
    [
        ("apnea", Rhythm().breathe(25, 30).stop(65), {"apnea_seconds": 55}, {}),
        ("rate_rising", Rhythm().breathe(100, 35), {}, {"rising_seconds": 530}),
    ],
    ids=["a stop that fills the minute", "ten minutes of fast sleep"],
)
def test_an_alarm_that_began_before_its_clip_replays_too(tmp_path, alarm, rhythm, keys, habits):
    memory = {"alarms": {"habits": habits}}
    (path,), _ = film(tmp_path, Kennel(rhythm), ChainSettings(**keys), 6, memory)
    assert 55 < replayed_alarms(path)[alarm] < 75


@pytest.mark.slow
@pytest.mark.parametrize("method", ["motion", "stickers"])
def test_memory_is_bounded_and_holds_a_minute_whatever_the_camera(method):
    first = Frame(0.0, NOISE[..., 0].copy(), lambda: NOISE)
    frames = FrameBuffer(ClipGeometry.of(first, ChainSettings(method=method)))
    for n in range(70 * 30):
        frames.add(replace(first, time=n / 30))
    frames.advance(np.inf)
    kept, after = [], -1
    while frame := frames.next_frame(after, 70):
        kept.append(frame)
        after = frame.time
    assert sum(frame.data.nbytes for frame in kept) <= buffer.MOST_BYTES
    assert kept[0].time < 10 and len(kept) / (70 - kept[0].time) > 5
    assert kept[0].picture().ndim == (3 if method == "stickers" else 2)


def test_a_frame_is_copied_and_cut_to_the_region():
    luma = NOISE[:240, :320, 0].copy()
    settings = ChainSettings(region=(100, 40, 400, 100), ignore=[(0, 0, 50, 50), (90, 30, 30, 30)])
    frames = FrameBuffer(ClipGeometry.of(Frame(0.0, luma), settings))
    frames.add(Frame(0.0, luma))
    luma[:] = 0
    error = frames.next_frame(-1, 1).picture() - NOISE[40:140, 100:320, 0].astype(float)
    assert np.abs(error).mean() < 4  # of JPEG; any other part of the picture gives 85
    assert replay_settings(settings, frames.geometry) == {"ignore": [[0, 0, 20, 20]]}


def test_a_clip_cannot_choose_a_model_file_or_hold_its_alarms(tmp_path):
    settings = {
        "providers": ["X"],
        "pose": {"roi": "abdomen", "Model": "/x.onnx", "backend": "yolo"},
        "motion": {"score_model": "/y.onnx"},
        "depth": {"Score_Model": "/y.onnx", "detector": False},
    }
    header = {"respd_clip": 1, "monitor": "a", "id": "", "start": 0, "event_seconds": 0}
    duty = {"armed": True, "paused_until": 900, "discharged": True, "standing": {"apnea": {}}}
    tags = {"comment": json.dumps({**header, "settings": settings, "alarms": {"duty": duty}})}
    video = VideoWriter(tmp_path / "a.mp4", crf=30, preset="ultrafast", tags=tags)
    video.write(0, NOISE[:48, :48])
    video.close()
    read = read_header(tmp_path / "a.mp4")
    assert read.settings == {"pose": {"roi": "abdomen"}, "motion": {}, "depth": {"detector": False}}
    assert read.alarms == {"duty": {"armed": True}}


@pytest.mark.parametrize("is_command", [True, False])
def test_a_replay_reads_the_header_once(tmp_path, monkeypatch, capsys, is_command):
    fields = {"respd_clip": 1, "monitor": "a", "id": "", "start": 0, "event_seconds": 0}
    alarms = {"duty": {"armed": True}}
    tags = {"comment": json.dumps({**fields, "settings": {}, "alarms": alarms})}
    path = tmp_path / "a.mp4"
    video = VideoWriter(path, crf=30, preset="ultrafast", tags=tags)
    for n in range(30):
        video.write(n / 10, NOISE[:48, :48])
    video.close()
    reader, monitor = Mock(wraps=read_header), Mock(wraps=Monitor)
    monkeypatch.setattr("respd.records.clips.header.read_header", reader)
    monkeypatch.setattr("respd.offline.analysis.Monitor", monitor)
    if is_command:
        analyze_command(path, as_json=True)
    else:
        analyze(path, AnalysisSettings(), Wanted(True, None, None, None, None))
    assert reader.call_count == 1
    assert monitor.call_args.kwargs["memory"] == {"alarms": alarms}
    assert len(capsys.readouterr().out.splitlines()) >= 2


def filming(folder, **keys):
    """A recorder, and a story in which each second brings a small frame."""
    clips = ClipRecorder("kennel-1", ClipSettings(enabled=True, **keys), ClipFolder(folder))

    def publish(report):
        clips.add(Frame(float(report.reading.t), NOISE[:48, :64, 0]), report.settings)
        clips.publish(report, report.reading.t)

    return clips, ReportStory(publish)


def saved(folder):
    return [path.stem.partition("-")[2] for path in ClipFolder(folder).clips()]


def test_only_the_patients_alarms_and_counts_are_filmed(tmp_path):
    clips, story = filming(tmp_path)
    story.breathe(30).do("test").blind(20).breathe(40)
    assert not any(tmp_path.iterdir())
    story.patient = 2
    story.breathe(20).command(Count(breaths=20)).breathe(1).still(25)
    clips.close(PATIENCE_SECONDS)
    assert saved(tmp_path) == ["count", "apnea"]
    count = read_header(ClipFolder(tmp_path).clips()[0])
    assert count.event_seconds < 21  # nothing of the last patient


def test_the_oldest_clips_of_any_monitor_go_first(tmp_path):
    old = [
        ClipFolder(tmp_path).place(name, f"2020010{n}T000000Z-apnea")
        for n, name in enumerate("bab")
    ]
    for path in old:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(4_000_000))
    clips, story = filming(tmp_path, max_mb=10)
    story.breathe(30).still(25)
    clips.close(PATIENCE_SECONDS)
    assert [path.exists() for path in old] == [False, True, True] and len(saved(tmp_path)) == 3


def test_a_disk_that_is_nearly_full_costs_the_clip_alone_and_says_so(tmp_path, monkeypatch):
    with monkeypatch.context() as full:
        full.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=50e6))
        clips, story = filming(tmp_path)
        story.breathe(30).still(25)
        clips.close(PATIENCE_SECONDS)
    assert clips.fault == "less than 200 MB are free"
    assert not list(tmp_path.rglob("*.mp4"))


def test_an_encoder_that_hangs_never_holds_up_the_monitor(tmp_path, monkeypatch):
    released = threading.Event()

    class Stuck(VideoWriter):
        def write(self, *arguments):
            released.wait()
            super().write(*arguments)

    monkeypatch.setattr(recorder, "VideoWriter", Stuck)
    clips, story = filming(tmp_path)
    for _ in range(MOST_WRITERS + 1):
        story.breathe(30).still(25)
    assert len(story.times("apnea")) == MOST_WRITERS + 1 and "too slow" in clips.fault
    released.set()
    clips.close(PATIENCE_SECONDS)

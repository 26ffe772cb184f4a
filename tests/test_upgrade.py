"""What each earlier release stored opens whole. `data/releases/write_sample.py` tells its story."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from respd.records.alarm_log import AlarmLog
from respd.records.clips.folder import ClipFolder
from respd.records.clips.header import read_header
from respd.records.history.format import VERSION
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video
from tests.support.broker import Broker
from tests.support.command import DATA, analyze, respd
from tests.support.daemon import Daemon, Hub, steady_trace
from tests.support.history import ScriptedHistory
from tests.support.push_service import PushService
from tests.support.releases import RELEASES, SECOND_RELEASE
from tests.support.scenes import trace

SAMPLES = DATA / "releases"
FPS = 6


def copy_of(release, folder):
    return shutil.copytree(SAMPLES / release, folder / "state")


def content(path):
    return json.loads(path.read_text())["content"]


def readdress_pushes(path, url):
    """Pushes wait under a hash of their address, whose port differs from run to run."""
    (old,) = content(path)["waiting"]
    path.write_text(path.read_text().replace(old, hashlib.sha256(url.encode()).hexdigest()[:16]))


@pytest.fixture(scope="module")
def breathing_again(tmp_path_factory):
    """The keys of a monitor that shows the sample's patient."""
    pictures = Kennel(Rhythm().breathe(19.9, 24, jitter=0)).pictures(FPS)
    path = tmp_path_factory.mktemp("video") / "kennel.mp4"
    return {"source": write_video(path, pictures, FPS, keyframe_seconds=20), "loop": True}


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_the_daemon_carries_on_where_the_release_stopped(release, breathing_again, tmp_path):
    state, monitors = copy_of(release, tmp_path), {"kennel-1": breathing_again}
    (undelivered,) = content(state / "outbox.json")["waiting"]
    retained = [t for t in content(state / "retained.json")["topics"] if "kennel-2" in t]
    with PushService() as phone, Broker(tmp_path) as broker, Hub(broker.port) as hub:
        if release == SECOND_RELEASE:
            readdress_pushes(state / "pushes.json", phone.ntfy)
        with Daemon(tmp_path, monitors, broker.port, notify={"urls": [phone.ntfy]}) as daemon:
            assert hub.event("kennel-1", "apnea", "raised").items() >= undelivered.items()
            assert hub.wait_for(hub.topic("kennel-1", "alarms")).json["active"] == ["apnea"]
            settings = hub.wait_for(hub.topic("kennel-1", "settings")).json
            kept = {"patient": 2, "rate_high": 45, "apnea_seconds": 12}
            assert settings.items() >= kept.items()
            if release == SECOND_RELEASE:
                assert settings["name"] == "Rex"
                phone.wait_for("Rex (kennel-1): Not breathing")
                phone.wait_for("kennel-2: Breathing too fast")

            assert retained  # only the old list can say what to clear for a monitor that is gone
            for topic in retained:
                hub.wait_for(topic, lambda message: not message.payload)

            daemon.configure(monitors | {"kennel-2": steady_trace(tmp_path)})
            daemon.reload()
            alarms = hub.wait_for(hub.topic("kennel-2", "alarms"), lambda m: m.payload).json
            assert (alarms["active"], alarms["acknowledged"]) == (["rate_high"], True)

            hub.event("kennel-1", "apnea", "cleared")
    assert [word for word in ("damaged", "afresh", "cannot be used") if word in daemon.log] == []


def rows_of(history):
    with closing(sqlite3.connect(history)) as connection:
        connection.row_factory = sqlite3.Row
        tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        rows = {
            name: [dict(row) for row in connection.execute(f"SELECT * FROM {name}")]
            for (name,) in tables.fetchall()
        }
        return connection.execute("PRAGMA user_version").fetchone()[0], rows


@pytest.mark.parametrize("release", RELEASES)
def test_the_history_is_reported_and_migrates_with_every_value(release, tmp_path):
    state = copy_of(release, tmp_path)
    _, before = rows_of(state / "history.sqlite")
    report = respd("report", "kennel-1", "--state-dir", state, "--from", "2026-01-01", "-o", "-")
    assert "Not breathing" in report.stdout, report.stderr
    if release == SECOND_RELEASE:
        assert "Rex" in report.stdout and "furosemide given" in report.stdout

    with ScriptedHistory(state, monitor="kennel-3") as night:
        night.run(60)
    version, after = rows_of(state / "history.sqlite")
    assert version == VERSION
    for table in before.keys() & {"patient", "minute", "episode", "strip", "remark"}:
        assert before[table]
        for old in before[table]:
            assert any(new.items() >= old.items() for new in after[table]), (table, old)


def test_the_recent_alarms_keep_all_that_was_said_of_them(tmp_path):
    state = copy_of(SECOND_RELEASE, tmp_path)
    saved = content(state / "recent-alarms.json")["monitors"]
    with closing(AlarmLog(state)) as log:
        for monitor in ("kennel-1", "kennel-2"):
            (old,), (new,) = saved[monitor], log.recent(monitor)
            assert new.model_dump().items() >= old.items()


@pytest.mark.slow
def test_a_labelled_clip_is_exported_and_replays(tmp_path):
    state = copy_of(SECOND_RELEASE, tmp_path)
    (clip,) = ClipFolder(state).clips()
    header = read_header(clip)
    assert header.monitor == "kennel-1" and header.mark and header.settings["apnea_seconds"] == 12
    run = respd("export", tmp_path / "labelled", "--state-dir", state)
    assert "Clips exported: 1" in run.stdout, run.stderr
    assert analyze(*(tmp_path / "labelled").glob("*.mp4"))[-1]["rate"] == pytest.approx(24, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize(
    ("ending", "rate"), [("raw.csv", 24), ("stickers.csv", 20), ("video.mkv", 24)]
)
def test_a_recording_replays(release, ending, rate):
    (path,) = (SAMPLES / release / "recordings").glob(f"*_{ending}")
    rates = [reading["rate"] for reading in analyze(path) if reading["rate"]]
    assert rates[len(rates) // 2] == pytest.approx(rate, abs=2)


@pytest.mark.parametrize("release", RELEASES)
def test_a_recordings_other_files_have_the_form_that_is_written_today(release, tmp_path):
    def form(folder):
        table, archive, summary = (
            next(folder.glob(f"*_{end}")) for end in ("analysis.csv", "signals.npz", "summary.txt")
        )
        with np.load(archive) as arrays:
            kinds = {name: (each.dtype, each.ndim) for name, each in arrays.items()}
            version = int(arrays["version"])
        header = table.read_text().partition("\n")[0]
        return header, kinds, version, summary.read_text().partition(" (")[0]

    analyze(trace("steady"), "--record", tmp_path)
    assert form(SAMPLES / release / "recordings") == form(tmp_path)

"""The card dies: a backup of a running box, and its return."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest

from respd.core.errors import RespdError
from respd.daemon.state_store import StateStore
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.settings.commands import Admit
from respd.setup.backup.restoring import open_backup
from respd.setup.backup.writing import write_backup
from tests.support.broker import Broker, free_port, wait_until
from tests.support.command import DATA, respd
from tests.support.daemon import Daemon, Hub, steady_trace

CLIP = "clips/cage-1/20260102T030405Z-apnea.mp4"


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def minutes_in(state_dir):
    with closing(sqlite3.connect(state_dir / "history.sqlite")) as history:
        return history.execute("SELECT count(*) FROM minute").fetchone()[0]


@pytest.fixture
def box(tmp_path):
    """A stopped box with the records of the first release, and a backup of it."""
    card, backup = tmp_path / "card", tmp_path / "box.zip"
    config, state = card / "respd.toml", card / "state"
    (state / "monitors").mkdir(parents=True)
    (state / CLIP).parent.mkdir(parents=True)
    (state / CLIP).write_bytes(b"video")
    (state / "outbox.json").write_text('{"version": 1, "content": {}}')
    memory = json.loads((DATA / "monitor-format-1.json").read_text())["motion"]
    memory["alarms"]["duty"] |= {"paused_until": 3000, "acknowledged": True}
    saved = {"version": 1, "content": {"memory": memory, "boot": "", "taken": 1e9}}
    (state / "monitors" / "cage-1.json").write_text(json.dumps(saved))
    with closing(sqlite3.connect(state / "history.sqlite")) as history:
        history.executescript((DATA / "history-format-1.sql").read_text())
    (card / "secret").write_text("hunter2\n")
    config.write_text(
        f'state_dir = "{state}"\n[monitor.cage-1]\nsource = "rtsp://vet@cam.invalid/1"\n'
        f'source_password_file = "{card / "secret"}"\n'
    )
    write_backup(backup, config, clips=True)
    return SimpleNamespace(**locals())


def restore(box, backup=None, replace=False):
    with open_backup(backup or box.backup, box.config) as opened:
        return opened.restore(replace=replace)


@pytest.mark.slow
def test_a_paused_patient_comes_back_watched_and_in_need_of_confirmation(tmp_path):
    card, backup = tmp_path / "card", tmp_path / "box.zip"
    card.mkdir()
    (card / "page-password").write_text("hunter2\n")
    web = {"listen": f"127.0.0.1:{free_port()}", "password_file": card / "page-password"}
    daemon_of = {"cage-1": steady_trace(tmp_path)}
    with (
        Broker(tmp_path) as broker,
        Hub(broker.port) as hub,
        Daemon(card, daemon_of, broker.port, web=web) as daemon,
    ):
        hub.reading("cage-1")
        assert hub.command("cage-1", command="admit", name="Bella", rate_high=33) is None
        assert hub.command("cage-1", command="pause", seconds=3000) is None
        wait_until((daemon.state_dir / "history.sqlite").exists, "the history")
        made = respd("backup", backup, "--config", daemon.config)
        assert "holds secrets" in made.stdout, made.stderr
        assert (
            "stop it first" in respd("restore", backup, "--config", daemon.config, "--force").stderr
        )
        assert hub.reading("cage-1")["paused"]

        daemon.kill()
        shutil.rmtree(card)
        restored = respd("restore", backup, "--config", daemon.config)
        assert restored.returncode == 0, restored.stderr
        assert "needs confirmation" in respd("check", "--config", daemon.config).stdout
        mark, topic = len(hub.messages), hub.topic("cage-1", "settings")
        daemon.start()
        settings = hub.wait_for(topic, since=mark).json
        assert (settings["name"], settings["rate_high"], settings["unconfirmed"]) == (
            "Bella",
            33,
            True,
        )
        reading = hub.reading("cage-1")
        assert not reading["paused"] and "restored from a backup" in reading["note"]
        assert hub.command("cage-1", command="confirm") is None
        hub.wait_for(topic, lambda message: not message.json["unconfirmed"], mark)


def test_all_comes_back_but_the_queues_and_the_secrets_stay_private(box):
    minutes, config = minutes_in(box.state), box.config.read_bytes()
    shutil.rmtree(box.card)
    assert restore(box) == []
    assert minutes_in(box.state) == minutes > 0
    assert (box.config.read_bytes(), (box.state / CLIP).read_bytes()) == (config, b"video")
    assert (box.card / "secret").read_text() == "hunter2\n"
    assert not (box.state / "outbox.json").exists()
    assert not any(path.stat().st_mode & 0o007 for path in (box.backup, *files_in(box.card)))


def test_an_alarm_that_stood_is_back_with_no_pause_and_no_acknowledgement(box):
    shutil.rmtree(box.card)
    restore(box)
    with closing(StateStore(box.state, "cage-1")) as store:
        monitor = Monitor(ChainSettings(), memory=store.memory, away_seconds=store.age_seconds)
    status = (monitor.tick(0) + monitor.tick(1))[-1].alarms
    assert [alarm.name for alarm in status.active] == ["apnea"]
    assert not status.paused and not status.acknowledged and monitor.admission.unconfirmed
    monitor.command(Admit(name="Rex"))
    assert not monitor.admission.unconfirmed


@pytest.mark.parametrize("boot", ["", "this one"])
def test_the_uptime_is_not_taken_for_the_age_of_what_was_restored(box, monkeypatch, boot):
    monkeypatch.setattr("respd.daemon.state_store._boot_id", lambda: boot)
    shutil.rmtree(box.card)
    restore(box)
    with closing(StateStore(box.state, "cage-1", lambda: 16000.0)) as store:
        assert store.memory and store.age_seconds == 0


def test_clips_are_saved_only_if_asked_for_and_a_backup_is_replaced_only_on_request(box):
    with pytest.raises(RespdError, match="--force"):
        write_backup(box.backup, box.config)
    (box.card / "secret").unlink()
    manifest, (remark,) = write_backup(box.backup, box.config, replace=True)
    assert f"state/{CLIP}" not in manifest.digests and "secret, which cannot be found" in remark


def test_nothing_is_overwritten_unasked_and_what_is_replaced_is_kept(box):
    box.config.write_text("mine")
    before = files_in(box.card)
    with pytest.raises(RespdError, match=r"would replace .*respd\.toml"):
        restore(box)
    assert files_in(box.card) == before
    moved = dict(restore(box, replace=True))
    assert moved[box.config].read_text() == "mine" != box.config.read_text()
    assert box.card / "secret" not in moved


def rewritten(box, change):
    with zipfile.ZipFile(box.backup) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(members, manifest)
    with zipfile.ZipFile(box.backup, "w") as archive:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda members, _: members.update({"respd.toml": b"box = 1"}), "has been changed"),
        (lambda members, _: members.pop("state/history.sqlite"), "history.sqlite"),
        (lambda _, manifest: manifest.update(respd_backup=2), "newer respd"),
        (lambda _, manifest: manifest["digests"].update({"state/../x.json": ""}), "no part of"),
        (lambda _, manifest: manifest["secrets"].update({"secrets/1": "x"}), "does not name"),
    ],
)
def test_a_changed_backup_is_refused_before_anything_is_written(box, change, said):
    rewritten(box, change)
    shutil.rmtree(box.card)
    with pytest.raises(RespdError, match=said):
        restore(box)
    assert not box.card.exists()


def test_a_backup_that_is_cut_short_or_has_a_bad_byte_is_refused_or_whole(box):
    whole = box.backup.read_bytes()
    with open_backup(box.backup, box.config) as sound:
        digests = sound.manifest.digests
    for at in range(0, len(whole), len(whole) // 60):
        box.backup.write_bytes(whole[:at])
        with pytest.raises(RespdError, match="damaged, or is no backup"):
            restore(box)
        box.backup.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            with open_backup(box.backup, box.config) as opened:
                assert opened.manifest.digests == digests
        except RespdError as error:
            assert str(box.backup) in str(error)

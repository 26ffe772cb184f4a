"""The log: short, truthful, and with no secrets."""

import logging
import os
import socket
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timezone

import pytest

from respd.core.reading import AlarmStatus, ChestReading, Event, Reading
from respd.methods.registry import ChainSettings
from respd.outputs.base import Report
from respd.outputs.journal import Journal, Throttle, journal_fields
from respd.settings.commands import Mark, Note
from tests.support.broker import LOOPBACK, free_port
from tests.support.daemon import Daemon, in_mount_namespace, patched, steady_trace


def logged(tmp_path, code, *, under_systemd=False, prefix=()):
    """What a process with respd's logging writes to stderr."""
    prelude = (
        "import logging, sys, threading\n"
        "from respd.outputs.journal import keep_secret, start_logging\n"
        "start_logging(); log = logging.getLogger('respd.test')\n"
    )
    with (tmp_path / "stderr").open("w+") as stream:
        inode = os.fstat(stream.fileno())
        journal = f"{inode.st_dev}:{inode.st_ino}" if under_systemd else "1:1"
        environment = os.environ | {"JOURNAL_STREAM": journal}
        subprocess.run(
            [*prefix, sys.executable, "-c", prelude + code], stderr=stream, env=environment
        )
        stream.seek(0)
        return stream.read()


def test_priorities_are_prefixes_and_a_name_cannot_forge_a_line(tmp_path):
    code = r"log.warning('no frames', extra={'monitor': 'a\n<2>forged\x1b[2J'}); log.info('fine')"
    code = f"sys.modules['systemd.journal'] = None; start_logging(); {code}"
    assert logged(tmp_path, code, under_systemd=True).splitlines() == [
        r"<4>a\n<2>forged\x1b[2J: no frames",
        "<6>fine",
    ]


def test_systemd_python_carries_the_fields(tmp_path):
    pytest.importorskip("systemd.journal")
    mounts = 'mount -t tmpfs none /run; mkdir -p /run/systemd; ln -s "$0" /run/systemd/journal'
    prefix = in_mount_namespace(mounts, tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journald:
        journald.bind(str(tmp_path / "socket"))
        journald.settimeout(5)
        code = r"log.warning('no frames', extra={'monitor': 'Rex\nPRIORITY=0'})"
        assert logged(tmp_path, code, under_systemd=True, prefix=prefix) == ""
        entry = journald.recv(4096).decode().splitlines()
    assert {r"RESPD_MONITOR=Rex\nPRIORITY=0", "PRIORITY=4", "SYSLOG_IDENTIFIER=respd"} <= set(entry)


def test_no_secret_in_a_line_or_in_any_traceback(tmp_path):
    code = (
        "keep_secret(['hunter22'])\n"
        "def crash(): raise OSError('hunter' '22 at rtsp://me:sword' 'fish@camera/live')\n"
        "try: crash()\n"
        "except OSError as error: log.exception('failed: %s', error)\n"
        "thread = threading.Thread(target=crash); thread.start(); thread.join(); crash()"
    )
    text = logged(tmp_path, code)
    assert text.count("*** at rtsp://me:***@camera/live") == 4
    assert "hunter22" not in text
    assert "swordfish" not in text
    assert text.split()[1:3] == ["error", "failed:"]


def record(message, **extra):
    return logging.makeLogRecord({"msg": message, "levelno": logging.WARNING, **extra})


def test_a_fault_logged_all_night_gives_rare_reminders():
    now = 0
    throttle, passed = Throttle(lambda: now), []
    for now in range(8 * 3600):  # noqa: B007
        passed += filter(throttle.filter, [record("no frames")])
    assert len(passed) == 3 + 31
    assert passed[-1].held == 899
    assert throttle.filter(record("no frames", monitor="another"))
    assert throttle.filter(record("no frames", always=True))


def test_lines_that_all_differ_are_held_back_too():
    throttle = Throttle(lambda: 0)
    assert sum(throttle.filter(record(f"refused {n}")) for n in range(5000)) == 20


def test_an_hour_is_a_few_lines_with_fields(caplog):
    caplog.set_level(logging.INFO)
    journal, settings, time = Journal(), ChainSettings(), datetime.now(timezone.utc)
    for t in range(1, 3601):
        reading = Reading(t, "breathing", 20.0) if t <= 2700 else Reading(t, "still")
        events = (Event(t, "apnea", "raised", "critical", "Not breathing."),) * (t == 2720)
        journal.publish(Report("kennel-1", time, reading, AlarmStatus(), events, None, settings))
    assert caplog.messages == [
        "breathing found: 20/min",
        "apnea raised: Not breathing.",
        "apnea evidence: still, 0 frames a second; last measured 20 s ago: 20/min, confidence 0.00",
        "last hour: measured 75% of the time, median 20/min, from 20 to 20",
    ]
    fields = journal_fields(caplog.records[1], ["text"])
    wanted = {"PRIORITY": 2, "RESPD_MONITOR": "kennel-1", "RESPD_ALARM": "apnea"}
    assert fields.items() >= wanted.items()


def test_the_log_alone_shows_that_a_setting_hid_the_chest(caplog):
    caplog.set_level(logging.INFO)
    journal, time, box = Journal(), datetime.now(timezone.utc), (200, 100, 80, 60)
    before, after = ChainSettings(), ChainSettings(ignore=((220, 0, 400, 400),))
    commands = {5: (Mark(x=3, y=4, by="Sam"),), 9: (Note(text="fed"),)}
    for t in range(1, 61):
        reading = Reading(t, "breathing", 22.0, 0.9, region=box, depth=0.8, vouched_by="motion")
        if t > 40:
            reading = Reading(t, "searching", since_breath=t - 40, note="no breathing shows")
        events = (Event(t, "apnea", "raised", "critical", "No breath."),) * (t == 60)
        settings = after if t > 40 else before
        report = Report("k", time, reading, AlarmStatus(), events, None, settings, fps=15)
        journal.publish(replace(report, commands=commands.get(t, ())))
    _, confirm, hidden, _, evidence = caplog.messages
    assert confirm.startswith("please confirm the chest") and "[200, 100, 80, 60]" in confirm
    assert hidden.startswith("region and ignore now leave out 75% of [200, 100, 80, 60]")
    assert evidence.split("; ") == [
        "apnea evidence: searching, last breath 20 s ago, 15 frames a second",
        "note: no breathing shows",
        "last measured 20 s ago: 22/min, confidence 0.90, depth 0.8, region [200, 100, 80, 60], "
        "vouched for by motion",
        "last command 55 s ago: mark x=3.0 y=4.0 by Sam",
        "settings changed 19 s ago: ignore",
    ]
    assert caplog.records[-1].levelno == logging.CRITICAL


def test_the_evidence_for_a_litter_gives_each_patient(caplog):
    chests = (
        ChestReading(1, True, 20.0, None, "breathing"),
        ChestReading(2, True, None, (1, 2, 3, 4), "still"),
    )
    reading = Reading(90, "breathing", 20.0, 0.9, since_breath=2, chests=chests)
    events = (Event(90, "apnea", "raised", "critical", "Patient 2: No breathing."),)
    time, settings = datetime.now(timezone.utc), ChainSettings(patients=3)
    Journal().publish(Report("k", time, reading, AlarmStatus(), events, None, settings, fps=15))
    assert caplog.messages[-1].split("; ") == [
        "apnea evidence: patient 1: breathing, 20/min, confidence 0.90, last breath 2 s ago",
        "patient 2: still, no rate, region [1, 2, 3, 4]",
        "patient 3: not found",
        "15 frames a second",
    ]


def test_a_reload_names_each_key_and_no_password_and_verbose_shows_each_second(tmp_path):
    trace = steady_trace(tmp_path)
    mqtt = {"port": free_port(), "host": LOOPBACK, "username": "ward", "password": "old"}
    verbose = patched("import sys; sys.argv.append('--verbose')")
    with Daemon(tmp_path, {"a": trace, "b": trace}, prefix=verbose, mqtt=mqtt) as daemon:
        daemon.wait_for_log("a: searching, ", 4)  # past the throttle's three
        mqtt["password"] = "new"
        daemon.configure({"a": trace | {"ignore": [[0, 0, 40, 40]], "apnea_seconds": 30}})
        daemon.reload()
    assert {line[18:] for line in daemon.log.splitlines() if "settings changed" in line} == {
        "settings changed: mqtt.password has a new secret value",
        "a: settings changed: apnea_seconds from unset to 30",
        "a: settings changed: ignore from [] to [[0, 0, 40, 40]]",
        "settings changed: monitor.b removed",
    }


def test_the_request_to_confirm_the_chest_is_withdrawn_once(caplog):
    caplog.set_level(logging.INFO)
    journal, time = Journal(), datetime.now(timezone.utc)
    for t, voucher in enumerate(["motion", "motion", None, "detector", "detector"]):
        reading = Reading(t, "breathing", 22.0, vouched_by=voucher)
        journal.publish(Report("k", time, reading, AlarmStatus(), (), None, ChainSettings()))
    assert caplog.messages[2:] == ["the chest no longer needs confirming: vouched for by detector"]

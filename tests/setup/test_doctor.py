"""`respd doctor`."""

import os
import re

import numpy as np
import pytest

from respd.config.model import MonitorSettings
from respd.core.reading import ChestReading, Reading
from respd.outputs.base import Health
from respd.setup.doctor import _watch
from respd.setup.findings import judge_box, judge_monitor
from respd.setup.journald import judge_journal
from respd.simulate.rhythm import Rhythm
from tests.support.broker import Broker, Subscriber, free_port
from tests.support.cameras import MjpegCamera
from tests.support.command import respd
from tests.support.daemon import Daemon, write_trace
from tests.support.scenes import RATE, clip

READING = Reading(30, "breathing", 20.0).to_json()


def doctor(config, *options):
    """The exit code, and each heading's text on one line."""
    run = respd("doctor", "--config", config, *options, env=os.environ | {"COLUMNS": "300"})
    assert not run.stderr
    sections = (section.split("\n", 1) for section in re.split(r"\n(?=\S)", run.stdout))
    return run.returncode, {heading: " ".join(text.split()) for heading, text in sections}


@pytest.mark.slow
def test_what_init_writes_passes_and_the_trial_publishes_no_reading(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    config = tmp_path / "respd.toml"
    with Broker(tmp_path) as broker, Subscriber(broker.port) as hub:
        broker_options = ("--mqtt-host", "127.0.0.1", "--mqtt-port", broker.port)
        respd("init", "--config", config, "--source", clip("steady"), *broker_options)
        code, report = doctor(config)
        assert [(m.topic.rpartition("/")[2], m.retain) for m in hub.messages] == [("health", False)]
        assert not (tmp_path / "state").exists()
    assert code == 0, report
    assert "warning service not running" in report["Box"] and "ok broker" in report["Box"]
    assert f"respd run --config {config}" in report["Box"]
    monitor = report["Monitor kennel-1"]
    assert "delivers 320x240 ok frame rate" in monitor and "ok light" in monitor
    assert float(re.search(r"breathing (\d+)/min", monitor)[1]) == pytest.approx(RATE, abs=2)


@pytest.mark.slow
def test_it_looks_through_the_service_and_leaves_its_cameras_alone(tmp_path):
    def murk(_):
        return np.random.default_rng().integers(0, 9, (120, 160), np.uint8)

    with MjpegCamera(murk, fps=2) as dark:
        down = f"rtsp://admin:hunter2@127.0.0.1:{free_port()}/1"
        monitors = {"[red]dark": {"source": dark.url}, "down": {"source": down}}
        with Daemon(tmp_path, monitors, free_port()) as daemon:
            daemon.wait_for_log("connection refused")
            daemon.configure(monitors | {"new": {"source": dark.url}})
            code, report = doctor(daemon.config, "--seconds", 8)
            assert f"runs as process {daemon.process.pid}" in report["Box"]
    assert code == 1 and len(dark.requests) == 1 and "hunter2" not in str(report)
    assert "fault broker" in report["Box"]
    for finding in ("fault frame rate", "too dark", "Add light", "fault breathing"):
        assert finding in report["Monitor [red]dark"]
    assert "connection refused" in report["Monitor down"]
    assert "Reload it: send its process SIGHUP" in report["Monitor new"]


@pytest.mark.slow
def test_it_does_not_wait_for_a_rate_while_the_patient_is_not_breathing(tmp_path):
    trace = write_trace(tmp_path / "stop.csv", Rhythm().breathe(20, 30).stop(120).breathe(60, 30))
    with Daemon(tmp_path, {"cot": {"source": trace, "apnea_seconds": 5}}) as daemon:
        daemon.wait_for_log("apnea raised")
        code, report = doctor(daemon.config, "--seconds", 300)
    assert code == 1 and report["Monitor cot"].startswith("warning alarms apnea")


@pytest.mark.slow
def test_a_region_outside_the_picture_is_not_blamed_on_the_lens(tmp_path):
    config = tmp_path / "respd.toml"
    config.write_text(f'[monitor.a]\nsource = "{clip("steady")}"\nregion = [400, 10, 90, 90]\n')
    code, report = doctor(config, "--seconds", 300)
    assert code == 1 and "fault region" in report["Monitor a"]
    assert "Correct `region`" in report["Monitor a"] and "lens" not in report["Monitor a"]


def test_a_bad_config_is_all_that_is_reported(tmp_path):
    (tmp_path / "a.toml").write_text('[monitor.a]\nsource = 0\nprofil = "cat"\n')
    code, report = doctor(tmp_path / "a.toml")
    assert code == 1 and "a.toml:3" in report["Config"] and "Box" not in report


@pytest.mark.parametrize(
    ("health", "troubled"),
    [
        (Health(45, False, False, 9000), []),
        (Health(), []),
        (Health(84, True, False, 9000), ["temperature", "throttling"]),
        (Health(45, False, True, 20), ["disk", "power"]),
        (Health(storage_fault="Read-only file system"), ["disk"]),
    ],
)
def test_each_trouble_of_the_box_has_a_cure(health, troubled):
    findings = [finding for finding in judge_box(health) if finding.level != "ok"]
    assert [finding.subject for finding in findings] == troubled
    assert all(finding.cure for finding in findings)


@pytest.mark.parametrize(
    ("settings", "seen", "words"),
    [
        ({"fps": 30}, {}, "16 frames a second, of 30 asked for"),
        ({"profile": "rabbit"}, {"fps": 5}, "only 100 breaths/min"),
        ({"region": (320, 0, 640, 480)}, {}, "[320, 0, 640, 480] leaves the picture of 640x480"),
        ({"crop": (0, 400, 320, 240)}, {}, "Correct `crop`"),
        ({}, {"brightness": 240}, "too bright"),
        ({}, {"reading": READING | {"rate": None, "state": "still"}}, "LOOK AT THE PATIENT"),
        ({}, {"reading": READING | {"rate": 55, "alarms": ["rate_high"]}}, "rate_high"),
        ({}, {"reading": READING | {"vouched_by": "motion"}}, "Confirm the chest"),
        (
            {"ignore": [(0, 0, 300, 200)]},
            {"reading": READING | {"rate": None, "state": "moving"}},
            "whether the chest is under `ignore` = [[0, 0, 300, 200]]. If not",
        ),
        ({}, {"reading": Reading(30, "discharged").to_json()}, "not watched"),
    ],
)
def test_each_trouble_of_a_monitor_has_a_cure(settings, seen, words):
    well = {"fault": None, "fps": 16, "size": (640, 480), "brightness": 120, "reading": READING}
    findings = judge_monitor(MonitorSettings(source="0", **settings), well | seen)
    (finding,) = (finding for finding in findings if finding.level != "ok")
    assert finding.cure and words in finding.text + finding.cure


VOLATILE = {"usr/lib/systemd/journald.conf.d/40-rpi.conf": "[Journal]\nStorage=volatile\n"}


@pytest.mark.parametrize(
    ("files", "level"),
    [
        ({}, "warning"),
        ({"var/log/journal/x": "", "etc/systemd/journald.conf": "#Storage=volatile"}, "ok"),
        ({"var/log/journal/x": "", "etc/systemd/journald.conf": "Storage=volatile"}, "warning"),
        (VOLATILE | {"etc/systemd/journald.conf": "Storage=persistent"}, "warning"),
        (VOLATILE | {"etc/systemd/journald.conf.d/90-keep.conf": "Storage=persistent"}, "ok"),
    ],
)
def test_a_journal_in_memory_is_a_warning(tmp_path, files, level):
    for name, text in (files | {"run/systemd/system/x": ""}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert [finding.level for finding in judge_journal(tmp_path)] == [level]


@pytest.mark.slow
def test_a_broker_that_drops_every_publish_is_a_fault(tmp_path):
    (tmp_path / "rules").write_text("topic read #\n")
    monitors = {"dog": {"source": tmp_path / "unplugged"}}
    with (
        Broker(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/rules") as broker,
        Daemon(tmp_path, monitors, broker.port) as daemon,
    ):
        daemon.wait_for_log("alarms may not reach the hub")
        _, report = doctor(daemon.config, "--seconds", 1)
    assert re.search("fault broker .* does not come back from the broker", report["Box"])


@pytest.mark.parametrize(
    ("source", "cure"), [("0", "respd cameras"), ("dog.mkv", "path"), ("rtsp://cam/", "address")]
)
def test_the_cure_for_no_frames_suits_the_kind_of_source(source, cure):
    seen = {"fault": None, "fps": 0, "reading": None}
    (finding,) = judge_monitor(MonitorSettings(source=source), seen)
    assert cure in finding.cure


def of_a_litter(second, **more):
    """A status in which patient 1 is well. A `second` who is searched for is unlisted."""
    chests = [ChestReading(1, True, 20.0, (0, 0, 9, 9), "breathing")]
    chests += [ChestReading(2, True, None, (20, 0, 9, 9), second)] * (second != "searching")
    reading = Reading(90, "breathing", 20.0, chests=tuple(chests), litter_state=second, **more)
    return {
        "fault": None,
        "fps": 16,
        "size": (640, 480),
        "brightness": 120,
        "reading": reading.to_json(),
    }


@pytest.mark.parametrize(
    ("seen", "level", "words"),
    [
        (of_a_litter("still", alarms=("apnea",)), "fault", "patient 2 (still) LOOK AT THE PATIENT"),
        (of_a_litter("searching", note="1 of 2 are followed"), "fault", "1 of 2 are followed"),
        (of_a_litter("breathing"), "ok", "20/min"),
    ],
)
def test_a_litter_is_judged_by_its_worst_patient(seen, level, words):
    *_, breathing = judge_monitor(MonitorSettings(source="0", patients=2), seen)
    assert breathing.level == level
    assert words in f"{breathing.text} {breathing.cure}"


def test_doctor_waits_for_all_of_a_litter_to_be_found():
    looks = ({"monitors": {"pups": of_a_litter(state)}} for state in ("searching", "breathing"))
    assert _watch(looks.__next__, 30)["pups"]["reading"]["litter_state"] == "breathing"

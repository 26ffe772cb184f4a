"""What `init`, `check` and `doctor` make of the mode, and of alarms that are off."""

import pytest

from respd.config.loading import load_config
from respd.config.model import MonitorSettings
from respd.core.reading import Reading
from respd.setup.findings import judge_monitor
from tests.support.command import respd


def test_init_asks_which_use_it_is_and_check_says_what_that_turns_off(tmp_path):
    path = tmp_path / "respd.toml"
    answers = ["picamera", "bed", "dog", "none", "n", "json://127.0.0.1:1", "n", "trnd", "Trend"]
    run = respd("init", "--config", path, input="\n".join(answers) + "\n")
    assert run.returncode == 0, run.stderr
    assert "does NOT ring when breathing stops" in run.stdout
    config = load_config(path)
    assert config.monitor["bed"].mode == "trend" and config.notify.morning

    said = respd("check", "--config", path).stdout
    assert "turned off: apnea, shallow" in said and "nothing rings if breathing stops" in said
    assert "over 30/min or rising" in said and "rate_rising is warning" in said
    assert "without a breath" not in said


def test_a_camera_is_added_for_either_use(tmp_path):
    path = tmp_path / "respd.toml"
    assert (
        respd("init", "--config", path, "--source", "picamera", "--mode", "trend").returncode == 0
    )
    assert respd("init", "--config", path, "--add", "--source", "picamera:1").returncode == 0
    assert [monitor.mode for monitor in load_config(path).monitor.values()] == ["trend", "watch"]


def findings(reading, **settings):
    seen = {"fault": None, "fps": 16, "size": (640, 480), "brightness": 120}
    found = judge_monitor(
        MonitorSettings(source="0", **settings), seen | {"reading": reading.to_json()}
    )
    return {each.subject: each for each in found}


def test_doctor_warns_of_an_alarm_that_the_table_turns_off():
    breathing = Reading(20, "breathing", 20.0)
    assert "alarms" not in findings(breathing)
    off = findings(breathing, alarms={"apnea": "off"})["alarms"]
    assert (off.level, off.text.partition(";")[0]) == ("warning", "turned off: apnea")
    assert "only no_signal rings" in off.text
    trend = findings(breathing, mode="trend")["alarms"]
    assert trend.level == "ok" and "nothing rings if breathing stops" in trend.text


@pytest.mark.parametrize(
    ("reading", "under_watch", "under_trend"),
    [
        (Reading(20, "absent"), "fault", "warning"),
        (Reading(20, "blind"), "fault", "fault"),
        (Reading(20, "breathing", 20.0, vouched_by="motion"), "warning", "ok"),
    ],
)
def test_under_trend_doctor_expects_an_empty_bed_and_no_tap(reading, under_watch, under_trend):
    levels = [findings(reading, mode=mode)["breathing"].level for mode in ("watch", "trend")]
    assert levels == [under_watch, under_trend]

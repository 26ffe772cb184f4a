"""`respd report`, through the real command."""

import csv
import html
import os
import re
import time
from unittest.mock import patch

import pytest

from respd.methods.registry import ChainSettings
from respd.records.history.format import FILE_NAME
from tests.support.command import respd
from tests.support.history import START, ScriptedHistory

NAME = '=2+2 <i>"Rex"</i>/é'


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """Patient 1 from 22:00 to 22:10, and patient 2 from then until 00:10, with a gap."""
    folder = tmp_path_factory.mktemp("state")
    with ScriptedHistory(folder, NAME) as night:
        night.run(600, rate=77)
        night.patient = 2
        night.run(3000, rate=14).run(60, "still", alarm="apnea").run(240, "moving")
        night.run(300, paused=300).run(5, rate=14, alarm="test").run(595, rate=14)
    with ScriptedHistory(folder, NAME, start=START + 6600, patient=2) as night:
        night.settings = ChainSettings(rate_high=35)
        night.run(1200, rate=38)
    return folder


def report(folder, *arguments, zone="UTC", **options):
    with patch.dict(os.environ, TZ=zone):
        return respd("report", "--state-dir", folder, *arguments, **options)


def words(folder, *arguments, **options):
    """What a reader sees on the page."""
    run = report(folder, "-o", "-", *arguments, **options)
    assert run.returncode == 0, run.stderr
    body = run.stdout.partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def test_the_page_tells_the_last_patients_night(state):
    before = {path: path.read_bytes() for path in state.iterdir()}
    page = words(state, "--name", "Bella & <Co>")
    for expected in (
        f"Bella & <Co> {NAME}",
        "Sat 14 Mar 2026, 22:10 to Sun 15 Mar 2026, 00:10",
        "Sleeping rate 14 breaths/min",
        "Alarms 1 1 critical",
        "Time measured 67%",
        "Pauses 1 5 min in all",
        "above the high limit for 20 min",
        "not running for 30 min",
        "Not breathing critical Sat 23:00:00 “About apnea <b>.” Lasted 1 min",
        "The alarm was tested on Sat 23:10:00",
        "Sat 23:50 dog 6 30 35 60 20 s",
        "Patient 1 was watched here",
    ):
        assert expected in page
    assert not re.search(r"77|None|null|nan\b|[{}_]", page)
    assert {path: path.read_bytes() for path in state.iterdir()} == before


def test_the_page_is_one_file_with_a_safe_name(state, tmp_path):
    assert report(state, cwd=tmp_path).returncode == 0
    (page,) = tmp_path.iterdir()
    assert page.name.endswith("-patient-2-2026-03-15.html")
    assert not re.search(r"<script|src=|href=|url\(|@import|<i>\"", page.read_text())


def test_a_span_is_in_local_time_and_chooses_the_patient(state):
    page = words(state, "--from", "2026-03-14 17:02", "--to", "17:05", zone="EST5")
    assert "Patient 1" in page and "17:02 to Sat 14 Mar 2026, 17:05 EST" in page
    assert "Sleeping rate 77" in page and "Time measured 100%" in page


def test_csv_keeps_a_formula_as_text(state, tmp_path):
    files = tmp_path / "minutes.csv", tmp_path / "alarms.csv"
    assert report(state, "--csv", files[0], "--alarms-csv", files[1]).returncode == 0
    minutes, alarms = (list(csv.DictReader(f.read_text("utf-8-sig").splitlines())) for f in files)
    assert len(minutes) == 90
    assert {row["monitor"] for row in minutes + alarms} == {f"'{NAME}"}
    assert (minutes[0]["time"], minutes[0]["sleeping_rate"]) == ("2026-03-14 22:10:00", "14")
    assert (minutes[50]["rate"], minutes[50]["alarms"]) == ("", "apnea")
    assert [(row["what"], row["seconds"]) for row in alarms] == [
        ("Not breathing", "60"),
        ("Pause", "300"),
        ("Test alarm", "5"),
    ]


def test_patients_are_listed(state):
    first, second = report(state, "--list").stdout.splitlines()
    assert first == f"{NAME}, patient 1: Sat 14 Mar 2026, 22:00 to Sat 14 Mar 2026, 22:10"
    assert "patient 2" in second


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["kennel-9"], "no monitor 'kennel-9'"),
        (["--patient", "9"], "no patient 9"),
        (["--from", "2020-01-01", "--to", "2020-01-02"], "nothing is recorded in that time"),
        (["-o", "/no/such/folder/page.html"], "cannot write"),
        (["--csv", FILE_NAME], "the history itself"),
        (["--state-dir", "elsewhere"], "there is no history in elsewhere"),
    ],
)
def test_a_wrong_request_gets_one_message(state, arguments, cause):
    run = report(state, *arguments, cwd=state)
    assert run.returncode == 1
    assert cause in run.stderr.splitlines()[-1] and "Traceback" not in run.stderr


def test_a_daemon_that_died_in_the_night_shows_as_time_not_watched(tmp_path):
    with ScriptedHistory(tmp_path, start=time.time() - 4 * 3600) as night:
        night.run(3600)
    page = words(tmp_path)
    assert "not running for 3 h" in page and "Time measured 25%" in page


def test_a_clock_step_is_told_and_is_no_gap(tmp_path):
    with ScriptedHistory(tmp_path) as night:
        night.run(600)
        night.wall += 3 * 3600
        night.run(600)
    page = words(tmp_path)
    assert "clock was put forward by 3 h" in page and "Time measured 100%" in page


def test_a_lone_alarm_makes_a_report_while_the_daemon_runs(tmp_path):
    with ScriptedHistory(tmp_path, start=time.time()) as night:
        night.run(1, "still", alarm="apnea")
        assert "Had not ended" in words(tmp_path)


def test_an_alarm_that_stood_through_a_restart_counts_once(tmp_path):
    with ScriptedHistory(tmp_path) as night:
        night.run(5, alarm="test").run(60).run(30, alarm="rate_high", priority="warning")
    with ScriptedHistory(tmp_path, start=START + 100) as night:
        night.recall("rate_high").run(30, alarm="rate_high").run(60)
        night.run(30, alarm="rate_high", priority="warning").run(60)
    page = words(tmp_path, "--alarms-csv", tmp_path / "alarms.csv")
    assert "Alarms 2 1 critical" in page and "Lasted 1 min 5 s" in page
    assert re.search(r"Sat 22:00 [^A-Z]* 2 Limits in force", page)
    rows = csv.DictReader((tmp_path / "alarms.csv").read_text("utf-8-sig").splitlines())
    assert [row["seconds"] for row in rows] == ["5", "65", "30"]

"""An alarm is one thing for its whole life, in the list, the report and the CSV alike."""

import csv
import html
import re
import shutil
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from respd.core.errors import CommandError
from respd.core.frame import Box
from respd.methods.registry import ChainSettings
from respd.records.alarm_log import FILE_NAME as LOG_NAME
from respd.records.alarm_log import MOST_ALARMS, AlarmLog
from respd.records.history.format import FILE_NAME, VERSION
from respd.records.history.reader import read_history
from respd.records.history.writer import History
from respd.records.report.figures import sleep_of, time_spent
from respd.records.report.page import render_report
from respd.records.report.patient_period import find_stay
from respd.records.report.shift import gather_shift
from respd.records.report.spreadsheet import alarms_csv, notes_csv
from respd.settings.commands import Count, Label, Note, Pause, Seen, Simple, Strike
from respd.settings.history import HistorySettings
from tests.records.report.test_course import contents
from tests.support.command import DATA
from tests.support.history import START, run_sql
from tests.support.reports import TrackedStory
from tests.support.stories import AlarmStory


@contextmanager
def running(folder, story):
    """One run of the daemon's records."""
    history = History(HistorySettings(), folder, lambda: story.now)
    history.settle()
    with closing(AlarmLog(folder)) as log, closing(history):
        story.outputs = history, log
        yield history, log
    history.settle()


def stay_of(folder, patient=None, start=None):
    with read_history(folder) as history:
        return find_stay(history, None, patient, (start, None), START + 600)


def words(stay, clip_address=lambda _: None):
    body = render_report(stay, None, START, clip_address).partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def rows(text):
    return list(csv.DictReader(text.lstrip("\ufeff").splitlines()))


@pytest.mark.parametrize("resumed", [True, False], ids=["resumed", "ended in the pause"])
def test_a_stop_with_a_pause_in_it_is_one_stop_of_its_true_length(tmp_path, resumed):
    story = TrackedStory(name="Rex")
    with running(tmp_path, story) as (_, log):
        story.breathe(60).still(24)
        (first,) = story.last.alarms.active
        story.do("pause", 600).command(Pause(by="Sam")).still(14)
        if resumed:
            story.do("resume").still(1)
            assert [each.id for each in story.last.events] == [first.id]
        story.still(14 - resumed).breathe(30)
    (logged,), stay = log.recent("kennel-1"), stay_of(tmp_path)
    stop, pause = rows(alarms_csv(stay))
    assert logged.id == stop["id"] == first.id == "20260314T220120Z-apnea"
    assert (stop["stop_seconds"], stop["at_least"], pause["by"]) == ("52", "no", "Sam")
    assert "The stop lasted 52 s" in words(stay) and "Alarms 1 1 critical" in words(stay)


def test_a_stop_that_an_admission_cuts_short_stays_with_its_patient(tmp_path):
    story = TrackedStory(name="Rex")
    with running(tmp_path, story) as (_, log):
        story.breathe(60).still(24).command(Note(text="adrenaline", patient=1))
        story.admit("Bella").still(28).breathe(30)
    (logged,) = log.recent("kennel-1")
    assert (logged.name, logged.patient, logged.cut_short) == ("Rex", 1, True)
    rex, bella = words(stay_of(tmp_path, 1)), words(stay_of(tmp_path, 2))
    assert "The stop lasted at least 25 s" in rex and "adrenaline" in rex
    assert "No alarm was raised" in bella and "adrenaline" not in bella


@pytest.mark.parametrize(("left", "length"), [(50, "lasted 2"), (200, "lasted at least 3")])
def test_breaths_in_another_place_do_not_time_a_stop(tmp_path, left, length):
    story = TrackedStory(name="Rex")
    with running(tmp_path, story):
        story.breathe(60).still(24, region=Box(0, 0, 100, 100))
        story.breathe(30, region=Box(left, 0, 100, 100))
    assert f"The stop {length}" in words(stay_of(tmp_path))


def test_an_alarm_through_restarts_is_one_line_and_timed_from_its_start(tmp_path):
    story = TrackedStory()
    with running(tmp_path, story):
        story.breathe(30).breathe(30, 45)
    for last in (False, False, True):
        with running(tmp_path, story) as (_, log):
            story.restart(away_seconds=20).breathe(15, 45)
            if last:
                story.do("acknowledge").command(Simple(command="acknowledge", by="Sam"))
            story.breathe(45, 45)
    (row,), (logged,) = rows(alarms_csv(stay_of(tmp_path))), log.recent("kennel-1")
    assert (row["id"], row["by"]) == (logged.id, "Sam")
    assert float(row["acknowledged_after_seconds"]) == pytest.approx(15 + 2 * 80 + 35, abs=2)


@pytest.mark.parametrize(
    ("away", "is_gap_known", "stop"),
    [(10, True, "37 s"), (16000, True, "at least 24 s"), (100, False, "at least 24 s")],
    ids=["a restart", "stopped for hours", "a reboot"],
)
def test_time_that_nobody_watched_is_not_called_a_stop(tmp_path, away, is_gap_known, stop):
    story = TrackedStory()
    with running(tmp_path, story):
        story.breathe(60).still(24)
    with running(tmp_path, story) as (_, log):
        story.restart(away, is_gap_known).still(1).breathe(30)
    (logged,) = log.recent("kennel-1")
    assert f"The stop lasted {stop}" in words(stay_of(tmp_path, start=START))
    assert logged.ended and logged.lead_seconds + logged.seconds - logged.recovery_seconds < 40


def test_the_rest_is_never_longer_than_what_was_measured(tmp_path):
    story = TrackedStory()
    with running(tmp_path, story):
        story.search(8).breathe(100)
    stay = stay_of(tmp_path)
    assert sleep_of(stay.minutes).seconds == time_spent(stay)["measured"] == 100


def test_reading_changes_no_record(tmp_path):
    kept = []
    for folder in (tmp_path / "read", tmp_path / "unread"):
        story = TrackedStory()
        with running(folder, story) as (history, _):
            for step in [story.breathe] * 9 + [story.still] * 4 + [story.breathe] * 9:
                step(10)
                if folder.name == "read":
                    history.flush()
                    history.settle()
        stay, (tables, _) = stay_of(folder), contents(folder)
        kept.append((stay.minutes, words(stay), [len(found) for _, found in tables.values()]))
    assert kept[0] == kept[1] and len(kept[0][0]) == 4


def test_notes_and_counts_are_kept_once_with_their_sender_and_can_be_struck_out(tmp_path):
    story, dose = TrackedStory(), Note(text="5 mg", request="n1", by="Sam")
    with running(tmp_path, story):
        story.breathe(30).command(dose).command(Count(breaths=8, seconds=15)).breathe(5)
    with running(tmp_path, story) as (history, _):
        story.restart().command(dose).breathe(5)  # its reply was lost in a kill
        story.command(history.resolve("kennel-1", 1, Strike(id="n1"))).breathe(5)
        for patient, key in ((1, "n2"), (2, "n1")):
            with pytest.raises(CommandError, match="no note or count"):
                history.resolve("kennel-1", patient, Strike(id=key))
    stay = stay_of(tmp_path)
    found = [(r["what"], r["by"], r["struck"], r["counted_breaths"]) for r in rows(notes_csv(stay))]
    assert found == [("Note", "Sam", "yes", ""), ("Count", "", "no", "8")]
    page = words(stay, lambda clip: clip if clip == "20260314T220031Z-count" else None)
    assert "5 mg Struck out. by Sam" in page
    assert "(8 breaths counted); respd had 20. See the count's clip" in page


def test_the_report_marks_false_alarms_and_names_those_that_are_off(tmp_path):
    story = TrackedStory()
    with running(tmp_path, story) as (history, log):
        story.breathe(60).still(30).breathe(30)
        story.command(log.resolve("kennel-1", Label(verdict="false"))).breathe(1)
        story.outputs = ()
        for _ in range(90):
            report = story.breathe(1).last
            history.publish(replace(report, alarms=replace(report.alarms, off=("irregular",))))
    page = words(stay_of(tmp_path))
    assert "Alarms 0 none critical and 1 called false" in page
    assert "Not breathing called false" in page
    assert "Turned off for 1 min 30 s, and so could not ring: Irregular breathing." in page


@pytest.mark.slow
def test_seen_can_be_undone_and_past_fifty_the_oldest_goes(tmp_path):
    with closing(AlarmLog(tmp_path)) as log:
        story = TrackedStory(log).breathe(60)
        for _ in range(MOST_ALARMS):
            story.still(22).breathe(70)
        ids = [alarm.id for alarm in log.recent("kennel-1")]
        story.command(Label(verdict="true", id=ids[-1])).command(Seen(ids=ids[-2:])).breathe(1)
        story.command(Seen(command="unseen", id=ids[-2])).still(22)
        alarms = log.recent("kennel-1")
    assert [alarm.id for alarm in alarms[:-1]] == ids[1:]
    assert [alarm.id for alarm in alarms if alarm.seen] == [ids[-1]]


def test_format_2_opens_whole_with_its_pieces_joined_and_migrates_with_nothing_lost(tmp_path):
    run_sql(tmp_path, (DATA / "history-format-2.sql").read_text())
    shutil.copy(DATA / "recent-alarms-format-1.json", tmp_path / LOG_NAME)
    (before, version), untouched = contents(tmp_path), (tmp_path / FILE_NAME).read_bytes()
    page = words(stay_of(tmp_path))
    assert version == 2 and (tmp_path / FILE_NAME).read_bytes() == untouched
    for expected in ("Alarms 2 1 critical", "The stop lasted 52 s", "called it true", "furosemide"):
        assert expected in page
    assert "Acknowledged after 2 min 1 s" in words(stay_of(tmp_path, start=START + 280))
    with read_history(tmp_path) as history:  # the minute that reports had cut in three
        assert len(history.resting_rates(history.patients()[0], START, START + 60)) == 1

    story = TrackedStory(name="Rex", start=START + 140).breathe(15).breathe(180, 45)
    with running(tmp_path, story) as (_, log):
        assert contents(tmp_path, like=before) == (before, VERSION)
        assert words(stay_of(tmp_path)) == page
        story.upgrade().breathe(20, 45).breathe(30)
    fast, (*_, row) = log.recent("kennel-1")[2:], rows(alarms_csv(stay_of(tmp_path)))
    assert [(each.id, each.ended) for each in fast] == [("20260314T220249Z-rate_high", True)]
    assert (row["id"], row["ended"]) == (fast[0].id, "yes")


def test_a_littermate_s_stop_is_not_timed_or_drawn_from_the_first_patient_s_breaths(tmp_path):
    def with_a_first_patient_who_is_well(report):
        t = report.reading.t
        reading = replace(report.reading, state="breathing", rate=20.0, since_breath=t % 3)
        wave = replace(report.wave, breaths=tuple(range(t - t % 3 - 54, t, 3)))
        hand_over(replace(report, reading=reading, wave=wave, settings=ChainSettings(patients=2)))

    story = TrackedStory()
    hand_over, story.publish = story.publish, with_a_first_patient_who_is_well
    with running(tmp_path, story):
        story.breathe(130).still(60).breathe(60)
    with running(tmp_path, story.restart()):
        story.breathe(60)
    stay = stay_of(tmp_path, start=START + 100)
    (alarm,) = stay.of_kind("alarm")
    assert (alarm.stop_seconds, stay.strips) == (None, {})
    assert "This is a litter, and the figures are of one animal" in words(stay)
    assert re.search(r"Not breathing for 4\d s from the alarm", words(stay))
    with read_history(tmp_path) as history:
        assert len(history.remarks(stay.patient)) == 1
        (row,) = gather_shift(history, None, (None, None), START + 600).rows
    assert row.notes[0].text == "Litter: rate of one animal only"
    assert ", rang 4" in row.alarms[0].text
    assert row.patient.title == "Litter 1"
    assert "Litter 1" in words(stay) and "Patient 1" not in words(stay)


def test_the_report_names_one_more_of_a_litter_who_stops_during_the_alarm(tmp_path):
    story = TrackedStory()
    step = story.machine.step

    def with_a_littermate_who_stops_later(evidence, fault):
        mate.breathe(1) if story.now < 90 else mate.still(1)
        return step(evidence, fault, [seen[-1]])

    mate, seen = AlarmStory(), []
    mate.machine.step = lambda evidence, fault: seen.append(evidence) or (None, ())
    story.machine.step = with_a_littermate_who_stops_later
    with running(tmp_path, story):
        story.breathe(60).still(70)
    assert "Patient 1 and patient 2: " in words(stay_of(tmp_path))
    assert "from the last breath; patient 1 and patient 2" in words(stay_of(tmp_path))

"""The shift sheet, from the real history to Chromium's printer."""

import re
from dataclasses import replace
from datetime import datetime, timezone

import pytest

from respd.core.reading import AlarmStatus, Reading
from respd.methods.registry import ChainSettings
from respd.outputs.base import Report
from respd.records.history.database import Database
from respd.records.history.format import FILE_NAME
from respd.records.history.minute_aggregator import MinuteAggregator
from respd.records.history.reader import read_history
from respd.records.history.records import AlarmEpisode, Entry, Remark
from respd.records.report.shift import gather_shift
from respd.records.report.shift_page import render_shift
from tests.support.browser import chromium, screenshot
from tests.support.command import respd
from tests.support.history import START

END = START + 12 * 3600
LONG_NOTE = "Gave Furosemide 2 mg/kg IV; WATCH for drinking, and call the vet if over 35. " * 3


def minutes(start, count, rate):
    aggregator, settings = MinuteAggregator(), ChainSettings()
    for t in range(60):
        time = datetime.fromtimestamp(START + t, timezone.utc)
        reading = Reading(t, "breathing", rate)
        aggregator.add(Report("", time, reading, AlarmStatus(), (), None, settings))
    minute = aggregator.finish()
    return [replace(minute, time=start + 60 * n) for n in range(count)]


def alarm(key, time, name="apnea", **more):
    facts = {"ended": True, "name": name, "priority": "critical", "alarm_id": f"id-{key}"}
    return AlarmEpisode(key, "alarm", time, 30, **facts | more)


def write(folder, *stays):
    """Each stay is a monitor, its count of patients, the name, the stay's key and the records."""
    entries = [
        Entry(monitor, counter, record, name, name and f"ID-{counter}", stay)
        for monitor, counter, name, stay, records in stays
        for record in records
    ]
    Database(folder / FILE_NAME, 90, lambda: 0).write(entries)


def test_each_cage_has_only_its_present_patient_s_rate_change_alarms_and_notes(tmp_path):
    move = START + 3600
    before = [
        *minutes(START - 3600, 120, 20),
        Remark("note", START + 60, "furosemide <b>given", sender="Sam"),
        Remark("note", START + 90, "wrong dog", struck=True),
        alarm(1, START + 600),
        alarm(2, START + 700),
        Remark("label", START + 800, "false", "id-2"),
        Remark("depart", move, "to b"),
    ]
    write(
        tmp_path,
        ("a", 1, "Rex", "s", before),
        (
            "b",
            1,
            "Rex",
            "s",
            [*minutes(move, 660, 26), alarm(3, END - 60, "rate_high", ended=False)],
        ),
        ("c", 1, "Mia", None, [*minutes(START, 60, 30), Remark("note", START + 9, "insulin")]),
        ("c", 2, "Bo", None, [Remark("admit", END - 120)]),
    )
    with read_history(tmp_path) as history:
        a, b, c, d = gather_shift(history, "abcd", (None, None), END).rows
    assert a.is_empty and a.notes[0].text.endswith("Rex moved to b.")
    assert c.notes[-1].text.endswith("Mia left.")
    assert (b.patient.name, b.rate, b.course.baseline, b.course.direction) == ("Rex", 26, 20, 1)
    assert [re.sub(r" \d\d:\d\d", "", line.text) for line in b.alarms] == [
        "Breathing too fast, NOT ENDED",
        "Not breathing, rang 30 s",
    ]
    assert [line.text[6:] for line in b.notes] == ["furosemide <b>given (Sam)"]
    assert (c.patient.name, c.rate) == ("Bo", None) and "insulin" not in str(c.notes)
    assert (d.patient, d.is_empty) == (None, False)

    end = datetime.fromtimestamp(END).strftime("%Y-%m-%d %H:%M")
    run = respd("report", "--shift", "--state-dir", tmp_path, "--to", end, "-o", "-")
    assert "+30%" in run.stdout and "furosemide &lt;b&gt;given" in run.stdout, run.stderr


@pytest.mark.slow
def test_it_prints_on_one_page_however_much_there_is_and_says_what_it_left_out(tmp_path):
    rest = minutes(END - 3600, 60, 22)
    names = [f"cage-{number}" for number in range(64)]
    write(
        tmp_path,
        *(
            (
                name,
                1,
                "Sir Reginald Fluffington the Third" if n % 3 else "Rex",
                None,
                [
                    *rest,
                    *(
                        alarm(10 * n + k, START + 600 * k, ("apnea", "absent")[k % 2])
                        for k in range(5)
                    ),
                    *(Remark("note", START + k, LONG_NOTE[: 20 + 31 * (n % 8)]) for k in range(12)),
                ],
            )
            for n, name in enumerate(names)
        ),
    )
    with read_history(tmp_path) as history, chromium() as browser:
        page = browser.new_page(viewport={"width": 720, "height": 980})
        page.emulate_media(media="print")
        for count in (1, 8, 24, 26, 44, 64):
            shift = gather_shift(history, names[:count], (None, None), END)
            page.set_content(render_shift(shift, "icu", END))
            screenshot(page, f"shift-{count}", full_page=True)
            for paper in ("A4", "Letter"):
                assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1, count
            assert page.inner_text("tbody").count("more]") >= count * (count > 1)

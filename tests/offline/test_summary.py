"""What the summary, the table, the plot and `evaluate` say of alarms, traces and litters."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from respd.core.reading import AlarmStatus, ChestReading, Reading, Update
from respd.offline.analysis import Analysis, AnalysisJob, AnalysisSettings, measure
from respd.offline.batch.tables import FileOutcome, file_rows
from respd.offline.wanted import Wanted
from respd.simulate.rhythm import Rhythm
from respd.simulate.ward import film_bank
from tests.support.command import respd
from tests.support.scenes import write_trace


@pytest.mark.slow
def test_breathing_that_turns_shallow_is_summed_up_drawn_and_scored(tmp_path):
    fading = write_trace(tmp_path / "fading.csv", Rhythm().breathe(120).breathe(60, depth=0.27))
    run = respd("analyze", fading, "--plot", tmp_path / "p.svg", "--table", tmp_path / "t.csv")
    assert re.search(r"2:\d\d to the end  shallow \(warning\): \w", run.stdout), run.stdout
    assert "<!--  shallow -->" in (tmp_path / "p.svg").read_text()
    assert ",shallow,1," in (tmp_path / "t.csv").read_text()
    labels = "file,time,alarm,verdict\nfading.csv,150,shallow,true\nfading.csv,40,shallow,true\n"
    (tmp_path / "labels.csv").write_text(labels)
    scored = json.loads(respd("evaluate", tmp_path, "--json").stdout)["alarms"]
    assert (scored["found"], scored["missed"], scored["unlabelled"]) == (1, 1, 0)


def test_each_patient_has_a_rate_and_a_chest_that_nobody_watches_is_named():
    analysis = Analysis(AnalysisSettings(patients=2))
    patients = (
        ChestReading(1, True, 20.0, None, "breathing"),
        ChestReading(2, True, None, None, "still"),
    )
    for t in range(1, 61):
        chests = patients + (ChestReading(3, False, 31.0, None, "breathing"),) * (t > 15)
        analysis.summary.add(Update(Reading(t, "breathing", 20.0, chests=chests), AlarmStatus()))
    (row,) = file_rows(FileOutcome(Path("litter.mp4"), analysis))
    for text in ("\n".join(analysis.lines("litter.mp4")), row["notes"]):
        assert "patient 1: 20.0 breaths/min" in text and "patient 2: none" in text
        assert "0:45  with another chest that nobody watches" in text
        assert "set patients" not in text


def test_a_second_chest_beside_a_single_patient_brings_the_advice_for_a_litter():
    summary = Analysis(AnalysisSettings()).summary
    chests = (ChestReading(2, False, 31.0, None, "breathing"),)
    summary.add(Update(Reading(1, "breathing", 20.0, chests=chests), AlarmStatus()))
    assert summary.on_chests()[0].endswith("nobody watches: for a litter, set patients=N")


def test_the_plot_of_a_litter_draws_each_rate_and_says_whose_the_waves_are(tmp_path):
    from respd.offline.plots.breathing import BreathingPlot

    plot = BreathingPlot(tmp_path / "p.svg", "litter", AnalysisSettings(patients=2))
    chests = (ChestReading(2, True, 90.0, None, "breathing"),)
    updates = [Update(Reading(t, "breathing", 20.0, chests=chests), AlarmStatus()) for t in (1, 2)]
    plot.add(SimpleNamespace(updates=updates, frame=None, wave=None, sample=None))
    plot.close()
    for text in ("patient 1", "patient 2", "of patient 1", "urgent"):  # only the second is fast
        assert f"<!-- {text} -->" in (tmp_path / "p.svg").read_text()


def summarise(path, **settings):
    analysis = measure(AnalysisJob(path, AnalysisSettings(**settings)), Wanted())
    (row,) = file_rows(FileOutcome(path, analysis))
    return "\n".join(analysis.lines(path.name)), row


def test_an_alarm_shows_when_it_turned_critical(tmp_path):
    rhythm = Rhythm().breathe(70).breathe(50, depth=0.27).breathe(50, depth=0.15)
    text, row = summarise(write_trace(tmp_path / "fading.csv", rhythm))
    assert re.search(r"1:\d\d to the end  shallow \(warning\): \w", text), text
    minute, second = re.search(r"(\d):(\d\d)  escalated \(critical\): \w", text).groups()
    assert minute == "2"
    assert row["critical_at"] == 120 + int(second)
    assert row["escalations"] == f"shallow at {120 + int(second)} s"


def test_a_trace_with_empty_cells_and_a_gap_says_so_and_names_no_camera(tmp_path):
    header, *rows = write_trace(tmp_path / "t.csv", Rhythm().breathe(150)).read_text().splitlines()
    times = [float(row.partition(",")[0]) for row in rows]
    kept = [
        f"{time}," if 40 <= time < 70 else row
        for time, row in zip(times, rows, strict=True)
        if not 110 <= time < 130
    ]
    (tmp_path / "t.csv").write_text("\n".join([header, *kept]))
    text, row = summarise(tmp_path / "t.csv")
    assert "Missing   0:30  had empty cells" in text and row["seconds_without_values"] == 30
    assert "apnea (critical; the trace had no values)" in text
    assert "camera_fault (warning): Breathing is not being watched: rows are missing" in text
    assert not re.search(r"camera\b|picture|method", text), text


@pytest.mark.slow
def test_two_marks_give_two_rates_in_their_order(tmp_path):
    rhythms = [Rhythm().breathe(24, rate, jitter=0) for rate in (20, 32)]
    slow, quick = film_bank(tmp_path / "pair.mp4", rhythms, 24, 5, grey=True)
    marks = [f"--mark={x},{y}" for x, y in (quick.chest, slow.chest)]
    run = respd("analyze", tmp_path / "pair.mp4", *marks, "--set", "patients=3")
    rates = re.findall(r"patient \d: ([\d.]+|none)", run.stdout)
    assert [round(float(rate)) for rate in rates[:2]] == [32, 20], run.stdout + run.stderr
    assert rates[2:] == ["none"]

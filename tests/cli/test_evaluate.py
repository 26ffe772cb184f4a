"""`respd evaluate` on traces whose answers are known, and `respd export`."""

import json

import pytest

from respd.core.errors import InputError, RespdError
from respd.core.reading import Reading
from respd.offline.evaluation.export import export
from respd.offline.evaluation.score import RatePair, agreement, score
from respd.offline.evaluation.truth import Truth, read_folder
from respd.records.history.writer import History
from respd.settings.commands import Label
from respd.settings.history import HistorySettings
from respd.settings.profiles import PROFILES
from respd.simulate.rhythm import Rhythm
from tests.support.command import respd
from tests.support.daemon import write_trace
from tests.support.reports import ReportStory


@pytest.mark.slow
def test_a_folder_is_scored_against_labels_and_references(tmp_path):
    write_trace(tmp_path / "stop.csv", Rhythm().breathe(60, 20, jitter=0).stop(30))
    write_trace(tmp_path / "held.csv", Rhythm().breathe(40, 20, jitter=0).stop(25))
    write_trace(tmp_path / "calm.csv", Rhythm().breathe(90, 30, jitter=0))
    (tmp_path / "broken.mp4").write_bytes(b"\0\1\2" * 100)
    (tmp_path / "calm.reference.csv").write_text("ppg,rr\n" + "0,29\n" * 900)  # a row a frame
    labels = [  # as a spreadsheet in Europe saves it
        "File;Time (s);Alarm;Verdict;Rate;Seconds",
        "stop.csv;80;apnea;TRUE;;",
        "stop.csv;60;;;22,5;30",
        "held.csv;60;apnea;false;;",
        "calm.csv;50;rate_high;true;;",
        "calm.csv;70;apnea;false;;",
    ]
    (tmp_path / "Labels.csv").write_text("\r\n".join(labels), encoding="utf-16")
    run = respd("evaluate", tmp_path, "--json")
    assert run.returncode == 1 and "broken.mp4 is not scored" in run.stderr
    total = json.loads(run.stdout)
    assert total["alarms"] == {"found": 1, "missed": 1, "false": 1, "avoided": 1, "unlabelled": 0}
    pairs = [pair for each in total["recordings"] for pair in each["pairs"]]
    assert [pair["measured"] - pair["true"] for pair in pairs] == pytest.approx(
        [1, 1, 1, -2.5], abs=0.3
    )
    assert 0.6 < total["share_measured"] < 0.8
    assert (tmp_path / "bland-altman.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "broken.mp4").unlink()
    run = respd("evaluate", tmp_path, "--strict", "--set", "apnea_seconds=28")
    assert "Alarms: 1 found, 1 missed, 0 false" in run.stdout and run.returncode == 1
    assert "95% limits of agreement: -3." in run.stdout


def test_the_limits_of_agreement_are_the_bias_and_two_deviations():
    agreed = agreement([RatePair(20, 19), RatePair(30, 31), RatePair(10, 13), RatePair(9, None)])
    assert (agreed.pairs, agreed.bias) == (3, 1)
    assert (agreed.mean_absolute_error, *agreed.limits) == pytest.approx((5 / 3, -2.92, 4.92))


@pytest.mark.parametrize(
    ("reference", "results"),
    [
        ("time,rate\n0,20\n50,0\n90,20\n150,20\n200,20\n", ["found", "false", "unlabelled"]),
        ("time,rate\n0,50\n40,20\n", ["missed", "unlabelled", "unlabelled", "unlabelled"]),
        ("time,rate,alarm\n0,20,\n50,,apnea\n89,,apnea\n90,20,\n", ["found", "false", "false"]),
    ],
)
def test_a_reference_says_which_alarms_are_due(tmp_path, reference, results):
    (tmp_path / "a.mp4").touch()
    (tmp_path / "a-reference.csv").write_text(reference)
    raised = {70: ("apnea",), 150: ("apnea",), 170: ("irregular",)}
    readings = [Reading(t, "still", alarms=raised.get(t, ())) for t in range(1, 201)]
    (truth,) = read_folder(tmp_path).values()
    assert [
        alarm.result for alarm in score("a", readings, truth, PROFILES["dog"]).alarms
    ] == results


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        (
            "labels.csv",
            "file,time,alarm,verdict\nb.mp4,3,apnea,true\n",
            "line 2: 'b.mp4' .* not a file",
        ),
        ("labels.csv", "file,time,alarm,verdict\na.mp4,3,apnoea,true\n", "one of apnea"),
        ("labels.csv", "file,time,alarm\na.mp4,3,apnea\n", "needs a column 'verdict'"),
        ("labels.csv", "file,time,rate\na.mp4,,20\n", "seconds from the recording's start"),
        ("labels.csv", "file,time,rate\na.mp4,5,-3\n", "not from 0 to"),
        ("labels.csv", "file,time\na.mp4,5\n", "give an alarm or a rate"),
        ("a.reference.csv", "when,breaths\n1,2\n", "header such as time,rate"),
        ("b.reference.csv", "time,rate\n1,2\n", "no recording beside it"),
    ],
)
def test_a_wrong_label_is_pointed_at(tmp_path, name, text, cause):
    (tmp_path / "a.mp4").touch()
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_folder(tmp_path)


def test_a_reference_with_no_times_must_have_a_row_a_frame():
    with pytest.raises(InputError, match="each of the 100 frames, and has 10"):
        Truth(frame_rates=[20.0] * 10).time_frames(range(100))


def test_export_says_why_there_is_nothing(tmp_path):
    history = History(HistorySettings(), tmp_path)
    story = ReportStory(history.publish).breathe(60)
    story.command(Label(verdict="false", id="20260314T220120Z-apnea")).breathe(1)
    history.close()
    history.settle()
    with pytest.raises(RespdError, match="220120Z-apnea: there is no clip of it"):
        export(tmp_path, tmp_path / "out", None)

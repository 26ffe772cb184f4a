"""`respd analyze` on a researcher's folder."""

import csv
import json
import os
import pty
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from respd.offline.batch.pool import in_processes
from respd.offline.batch.tables import FileOutcome
from respd.simulate.rhythm import Rhythm
from tests.support.command import RESPD, respd
from tests.support.scenes import RATE, trace, write_trace

BOTH_TABLES = "--table", "files.csv", "--breaths", "breaths.csv"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "day 2").mkdir()
    shutil.copy(trace("steady"), tmp_path / "=rex.csv")
    shutil.copy(trace("apnea"), tmp_path / "day 2" / "mia.CSV")
    return tmp_path


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_becomes_both_tables_and_a_bad_file_stops_nothing(study):
    (study / "broken.mp4").write_bytes(bytes(range(256)))
    for name in ("photo.jpg", "._=rex.csv", "labels.csv"):
        (study / name).write_text("not a recording")
    (study / "files.csv").write_text("file,seconds,rate,rate_sd,rate_min\nof an earlier run\n")
    run = respd("analyze", ".", "=rex.csv", "gone.csv", *BOTH_TABLES, "--jobs", 2, cwd=study)
    assert run.returncode == 1 and "2 of 4 files failed" in run.stderr
    assert "1 .jpg" in run.stderr and "Traceback" not in run.stderr
    assert "day 2/mia.CSV: dog" in run.stdout

    rex, broken, mia, gone = rows(study / "files.csv")
    assert (rex["file"], mia["file"]) == ("'=rex.csv", "day 2/mia.CSV")
    assert float(rex["rate"]) == pytest.approx(RATE, abs=1) and float(rex["rate_sd"]) < 1
    assert float(mia["share_measured"]) < 0.5 < float(rex["share_measured"])
    assert (rex["alarms"], rex["error"], mia["alarms"]) == ("", "", "apnea")
    assert "is not a video" in broken["error"] and "No such file" in gone["error"]
    assert broken["rate"] == ""

    breaths = rows(study / "breaths.csv")
    assert list(dict.fromkeys(breath["file"] for breath in breaths)) == [rex["file"], mia["file"]]
    breath = breaths[5]
    lengths = [
        float(breath[f"{phase}_seconds"]) for phase in ("inspiratory", "expiratory", "pause")
    ]
    assert sum(lengths) == pytest.approx(60 / RATE, abs=0.2)
    assert (breath["depth_unit"], breath["inhale_guessed"]) == ("a.u.", "yes")


def test_one_file_gives_the_same_rows_and_readings_alone_as_among_others(study):
    options = *BOTH_TABLES, "--json", "--inhale", "up"
    alone = respd("analyze", "=rex.csv", *options, cwd=study)
    own = rows(study / "files.csv"), rows(study / "breaths.csv")
    together = respd("analyze", ".", *options, cwd=study)
    assert (alone.returncode, together.returncode) == (0, 0)
    for name, expected in zip(("files.csv", "breaths.csv"), own, strict=True):
        assert expected and rows(study / name)[: len(expected)] == expected
    readings = [{"file": "=rex.csv", **json.loads(line)} for line in alone.stdout.splitlines()]
    assert list(map(json.loads, together.stdout.splitlines()))[: len(readings)] == readings


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--table", "=rex.csv", "day 2/mia.CSV"], "it is an input"),  # `--table *.csv`
        ([".", "--table", "t.csv", "--breaths", "t.csv"], "the file of --table"),
        ([".", "--plot", "all.png"], "shows one recording"),
        ([".", "--table", "t.csv", "--set", "window=1"], "window"),
        ([".", "--breaths", "b.csv", "--inhale", "12"], "for one file only"),
        ([".", "--mark", "1,1", "--mark", "9,9", "--set", "patients=1"], "given 2 times"),
        (["empty"], "there is no recording in empty"),
    ],
)
def test_a_wrong_option_is_told_once_before_any_work(study, arguments, cause):
    (study / "empty").mkdir()
    before = {path: path.read_bytes() for path in study.rglob("*") if path.is_file()}
    run = respd("analyze", *arguments, cwd=study)
    assert run.returncode != 0 and cause in run.stderr
    assert (run.stdout, run.stderr.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in study.rglob("*") if path.is_file()} == before


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")  # pytest's own threads
def test_workers_take_file_after_file_and_one_that_crashes_costs_only_its_own():
    def work(path, report):
        report(0.5)
        if path.name == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        return FileOutcome(path, warnings=[os.getpid()])

    paths, progress = [Path(name) for name in ["a", "crash", *"bcdefgh"]], []
    outcomes = list(in_processes(work, paths, 2, progress.append))
    assert [outcome.path for outcome in outcomes] == paths
    assert [each.error for each in outcomes if each.error] == [
        "the process that read crash died: Killed"
    ]
    processes = {pid for outcome in outcomes for pid in outcome.warnings}
    assert len(processes) <= 3 and not any(map(psutil.pid_exists, processes))
    assert progress == sorted(progress) and progress[-1] == len(paths)


@pytest.mark.slow
def test_ctrl_c_keeps_the_rows_so_far_and_leaves_no_process(study):
    write_trace(study / "night.csv", Rhythm().breathe(3600))
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*RESPD, "analyze", "=rex.csv", "night.csv", "--table", "files.csv", "--jobs", "2"],
        cwd=study,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a runner may ignore it
    ) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"1 of 2 files") < 2:
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        with suppress(OSError):  # how a terminal says that all at its other end have gone
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
    assert process.returncode == 130 and b"Traceback" not in shown
    assert [row["file"] for row in rows(study / "files.csv")] == ["'=rex.csv"]

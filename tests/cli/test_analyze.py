"""`respd analyze`, as a user meets it."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from respd.simulate.rhythm import Rhythm
from tests.support.command import RESPD, analyze, respd
from tests.support.scenes import RATE, STOPS_AT, clip, trace, write_trace


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Its readings overfill a pipe, so the command is still at work when the test acts."""
    return write_trace(tmp_path_factory.mktemp("night") / "night.csv", Rhythm().breathe(3600))


def test_json_has_a_reading_for_each_second():
    readings = analyze(trace("steady"))
    assert [reading["t"] for reading in readings] == list(range(1, 40))
    assert readings[-1].keys() >= {"state", "confidence", "pulse", "region", "alarms"}
    assert readings[-1]["rate"] == pytest.approx(RATE, abs=1)


def test_the_summary_gives_rate_share_and_alarm_times():
    run = respd("analyze", trace("recovers"))
    assert (run.returncode, run.stderr) == (0, "")
    rate = re.search(r"Rate +([\d.]+) breaths/min", run.stdout)[1]
    assert float(rate) == pytest.approx(RATE, abs=1)
    assert 30 < int(re.search(r"Measured +(\d+)% of the time", run.stdout)[1]) < 70
    raised = re.search(r"0:(\d\d) to 1:\d\d  apnea \(critical\)", run.stdout)[1]
    assert int(raised) == pytest.approx(STOPS_AT + 20, abs=3)


def test_the_summary_says_why_nothing_was_measured():
    summary = respd("analyze", trace("still")).stdout
    assert re.search(r"Rate +none", summary)
    assert "no breathing was found" in summary
    assert "to the end  no_signal" in summary
    assert "--column" in summary and "--column" not in respd("analyze", trace("steady")).stdout


@pytest.mark.slow
def test_the_summary_warns_of_a_chest_that_only_its_motion_speaks_for():
    arguments = "analyze", clip("steady"), "--set", "motion.detector=false"
    assert "known only by its motion" in respd(*arguments).stdout
    assert "known only" not in respd(*arguments, "--mark", "160,120").stdout


def test_a_monitor_of_the_config_is_replayed_and_set_outranks_it(tmp_path):
    config = tmp_path / "respd.toml"
    config.write_text(
        '[monitor.a]\nsource = "rtsp://127.0.0.1:9/a"\n'
        '[monitor."b/2"]\nsource = "rtsp://127.0.0.1:9/b"\nprofile = "adult"\nrate_low = 9\n'
    )
    arguments = "analyze", trace("steady"), "--config", config
    run = respd(*arguments, "--monitor", "b/2", "--set", "rate_high=25")
    assert "adult (9 to 25 breaths/min)" in run.stdout
    assert "rate_high" in run.stdout
    assert "one of: a, b/2" in respd(*arguments).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.mp4"], "missing.mp4"),
        (["in.png", "--profile", "dgo"], "dog"),
        (["in.png", "--set", "window=1"], "window"),
        (["in.png", "--plot", "in.png"], "it is an input"),
        (["in.png", "--plot", "link.png"], "it is an input"),
        (["in.png", "--plot", "nowhere/plot.png"], "folder does not exist"),
        (["in.png", "--plot", "plot.doc"], "must end in"),
        (["in.png", "--sheet", "sheet.png"], "--method eulerian"),
        (["in.png", "--overlay", "overlay.mp4"], "a trace has no picture"),
        (["in.png", "--record", "in.png"], "cannot record"),
    ],
)
def test_bad_input_gives_one_message_and_changes_nothing(tmp_path, arguments, cause):
    content = trace("steady").read_bytes()
    (tmp_path / "in.png").write_bytes(content)
    (tmp_path / "link.png").hardlink_to(tmp_path / "in.png")
    run = respd("analyze", *arguments, "--json", cwd=tmp_path)
    assert run.returncode != 0
    assert (run.stdout, run.stderr.count("\n")) == ("", 1), run.stderr
    assert cause in run.stderr
    assert {path.read_bytes() for path in tmp_path.iterdir()} == {content}


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["closed pipe", "Ctrl-C"])
def test_being_stopped_is_quiet_and_finishes_the_recording(night, tmp_path, ending):
    with subprocess.Popen(
        [*RESPD, "analyze", night, "--json", "--record", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a runner may ignore it
    ) as process:
        process.stdout.readline()
        if ending == "Ctrl-C":
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == (130 if ending == "Ctrl-C" else 0)
    assert list(tmp_path.glob("*_signals.npz"))


def test_a_full_disk_for_the_output_is_one_message():
    with Path("/dev/full").open("w") as full:
        command = [*RESPD, "analyze", trace("steady"), "--json"]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.stderr == "respd: cannot write the output: No space left on device\n"


def test_progress_shows_on_a_terminal_and_stays_out_of_the_readings():
    screen, terminal = pty.openpty()
    command = [*RESPD, "analyze", trace("steady"), "--json"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal says that its other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert [line[:5] for line in run.stdout] == [b'{"t":'] * 39
    assert b"Analysing" in shown


def test_nothing_heavy_is_imported_unless_asked_for():
    command = [sys.executable, "-X", "importtime", "-m", "respd", "analyze", trace("steady")]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"matplotlib", "scipy", "onnxruntime", "aiohttp", "paho", "av"}

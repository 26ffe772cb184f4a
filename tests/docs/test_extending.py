"""A method and an output are added to a copy of the source, just as contributing.md says."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import SecretStr, create_model

from respd.config.model import Config
from respd.config.passwords import passwords
from respd.daemon.output_slots import OutputSlots
from respd.outputs.base import OutputSettings
from respd.settings.section import Section
from tests.support.command import ROOT
from tests.support.docs import examples, section
from tests.support.reports import ReportStory, StandInDaemon
from tests.support.scenes import RATE, clip

MONITOR = {"kennel-1": {"source": "realsense"}}


def follow(heading, tree):
    """Write the section's one new file, and add its diff's lines to one other."""
    text = section("contributing.md", heading)
    (module,), (diff,) = examples(text, "python"), examples(text, "diff")
    new, changed = (tree / block.split()[1] for block in (module, diff))
    new.parent.mkdir()
    new.write_text(module)
    source, pairs = changed.read_text(), re.findall(r"(?m)^ (.*\n)\+(.*\n)", diff)
    assert len([line for _, line in pairs if not line.startswith("from ")]) == 1
    for context, line in pairs:
        assert source.count(context) == 1
        source = source.replace(context, context + line)
    changed.write_text(source)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """A program that starts in this folder imports the copy."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "respd", folder / "respd")
    follow("Adding a method", folder)
    follow("Adding an output", folder)
    return folder


def printed(tree, *arguments):
    run = subprocess.run([sys.executable, "-m", *arguments], cwd=tree, capture_output=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.decode()


def test_the_new_method_measures_a_video(tree):
    summary = printed(tree, "respd", "analyze", clip("steady"), "--method", "lift")
    assert "method lift" in summary
    assert float(re.search(r"Rate +(\S+)", summary)[1]) == pytest.approx(RATE, abs=1)


@pytest.mark.slow
def test_the_daemon_lights_the_new_output_for_a_camera_that_is_missing(tree, tmp_path):
    config = tmp_path / "respd.toml"
    config.write_text(
        f'state_dir = "{tmp_path}"\n[lamp]\nlit_for = "warning"\n'
        f'[monitor.a]\nsource = "{tmp_path}/gone.mkv"\nmethod = "lift"\n'
    )
    command = [sys.executable, "-m", "respd", "run", "--config", config]
    with subprocess.Popen(command, cwd=tree, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            assert daemon.stdout.readline() == "a is lit\n"
        finally:
            daemon.send_signal(signal.SIGTERM)
        assert daemon.stdout.read().endswith("dark\n")


def test_the_examples_pass_ruff(tree):
    shutil.copy(ROOT / "pyproject.toml", tree)
    printed(tree, "ruff", "check", "--no-cache", "respd")


def test_the_reference_describes_both(tree):
    page = printed(tree, "respd.config.reference")
    assert re.search(r"`\[lamp\]`\n\nA lamp that[^#]*The priority that lights it", page)
    assert re.search(r"`\[monitor.NAME.lift\]`[^#]*`floor`.*The smallest swing", page)


def test_a_new_output_follows_reloads(tmp_path, capsys):
    (program,) = examples(section("contributing.md", "Adding an output"), "python")
    names = {"__name__": __name__}
    exec(program, names)
    with_lamp = create_model("WithLamp", __base__=Config, lamp=(names["LampSettings"] | None, None))
    outputs = OutputSlots(StandInDaemon(), tmp_path)
    story = ReportStory(outputs.publish)

    def said_with(**tables):
        outputs.configure(with_lamp(monitor=MONITOR, **tables))
        story.breathe(40).still(25)
        return set(capsys.readouterr().out.splitlines())

    with closing(outputs):
        assert said_with(lamp={}) == {"kennel-1 is lit"}
        assert said_with(lamp={"lit_for": "advisory"}) == {"dark"}
        assert said_with() == {"dark"}
        assert said_with() == set()


def test_an_output_that_raises_as_it_closes_does_not_spoil_a_reload(tmp_path, caplog):
    class Broken:
        def close(self):
            raise OSError("the port has gone")

    class BrokenSettings(OutputSettings):
        def build(self, daemon, state_dir):
            return Broken()

    config = create_model("WithBroken", __base__=Config, broken=(BrokenSettings | None, None))
    with closing(OutputSlots(StandInDaemon(), tmp_path)) as outputs:
        outputs.configure(config(monitor=MONITOR, broken={}, history={"enabled": False}))
        outputs.configure(config(monitor=MONITOR))
        assert outputs.history.output
    assert "the output of [broken] could not be closed" in caplog.text


def test_the_log_is_told_of_a_new_outputs_secrets(tmp_path):
    keys = {"token": (SecretStr, ...), "password_file": (Path, ...)}
    lamp = create_model("Lamp", __base__=Section, **keys)
    with_lamp = create_model("WithLamp", __base__=Config, lamp=(lamp, ...))
    (tmp_path / "password").write_text("from-a-file\n")
    table = {"token": "in-the-config", "password_file": tmp_path / "password"}
    config = with_lamp(monitor=MONITOR, lamp=table)
    assert set(passwords(config)) == {"in-the-config", "from-a-file"}

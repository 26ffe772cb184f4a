"""The docs' programs run, their configs load, and their commands and options exist."""

import re
from importlib import import_module

import pytest
import tomli
import typer

from respd.cli import COMMANDS
from respd.config.model import Config
from respd.config.station import StationConfig
from respd.config.validation import validate
from tests.support.docs import PAGES, examples, section, table
from tests.support.scenes import RATE, STOPS_AT, clip

API = section("python-api.md", "The Python API")
MANUAL = "\n".join(page.read_text() for page in PAGES)


@pytest.mark.slow
def test_the_python_example_prints_the_rate_and_the_alarm(tmp_path, monkeypatch, capsys):
    (tmp_path / "clip.mkv").symlink_to(clip("apnea"))
    monkeypatch.chdir(tmp_path)
    (program,) = examples(API, "python")
    exec(program, {})
    printed = capsys.readouterr().out
    rate = re.search(rf"(?m)^{STOPS_AT} breathing (.*)", printed)[1]
    assert float(rate) == pytest.approx(RATE, abs=1)
    raised = re.search(r"(?m)^(\d+) still None\napnea raised", printed)[1]
    assert int(raised) == pytest.approx(STOPS_AT + 15, abs=3)


def test_the_public_names_exist():
    public = [(m.strip("`"), re.findall(r"\w+", names)) for m, names, _ in table(API)]
    assert ("respd.monitor", ["Monitor"]) in public
    assert [n for m, names in public for n in names if not hasattr(import_module(m), n)] == []


@pytest.mark.parametrize("text", examples(MANUAL, "toml"), ids=lambda text: text.split()[0])
def test_a_config_example_is_valid(text):
    tables = tomli.loads(text)
    if "station" in tables:
        assert isinstance(faults := validate(StationConfig, tables), StationConfig), faults
        return
    if tables.keys().isdisjoint(Config.model_fields):  # lines for a monitor's table
        tables = {"monitor": {"a": tables}}
    for monitor in tables.setdefault("monitor", {"a": {}}).values():
        monitor.setdefault("source", "realsense")
    faults = validate(Config, tables)
    assert isinstance(faults, Config), faults


def options_of(name):
    app = typer.Typer()
    app.command(name)(import_module(f"respd.cli.{name}").command)
    parameters = typer.main.get_command(app).params
    return {"--help", *(flag for p in parameters for flag in (*p.opts, *p.secondary_opts))}


def test_every_command_is_shown_and_with_options_that_it_has():
    scripts = "\n".join(examples(MANUAL, "sh", "console", "")).replace("\\\n", " ")
    lines = re.findall(r"(?m)(?:^|\$ |sudo |&& |bin/)respd ([a-z][^#&|\n]*)", scripts)
    lines += re.findall(r"`(?:sudo )?respd (?!has crashed)([a-z][^`&|]*)`", MANUAL)
    shown = {name: set() for name, *_ in map(str.split, lines)}
    for name, *words in map(str.split, lines):
        shown[name] |= {word for word in words if re.fullmatch(r"--?[a-z][a-z-]*", word)}
    assert shown.keys() == set(COMMANDS)
    assert [(name, flag) for name in COMMANDS for flag in shown[name] - options_of(name)] == []

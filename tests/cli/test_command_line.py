"""What all commands share."""

import os

import pytest

from tests.support.command import respd

ASCII = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    config = tmp_path / "respd.toml"
    config.write_text('[monitor."Käfig 1"]\nsource = 0\n', encoding="utf-8")
    run = respd("check", "--config", config, env=ASCII)
    assert run.returncode == 0, run.stderr
    assert r"K\xe4fig 1" in run.stdout


@pytest.mark.parametrize(("command", "flag"), [((), "--version"), (("init",), "--force")])
def test_the_help_shows_no_value_for_a_flag(command, flag):
    text = respd(*command, "--help").stdout
    assert flag in text and "bool" not in text

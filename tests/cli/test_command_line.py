"""What all commands share."""

import os
import re

import pytest

from respd.cli import COMMANDS
from respd.config.loading import load_config
from respd.daemon.state_store import StateStore
from respd.monitor import Monitor
from respd.settings.commands import SetLimits
from tests.support.broker import LOOPBACK, free_port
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


def imports_of(*arguments):
    run = respd(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    return run, set(re.findall(r"(?m)^import time:.*\| +(\w+)$", run.stderr))


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_version_and_the_help_load_no_command(flag):
    run, loaded = imports_of(flag)
    assert run.returncode == 0 and "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "rich"}
    assert flag == "--version" or all(f"\n  {name} " in run.stdout for name in COMMANDS)


@pytest.mark.parametrize("command", [("watch", "--once"), ("send", "kennel", "test")])
def test_send_and_watch_load_no_vision_library(tmp_path, command):
    config, port = tmp_path / "respd.toml", free_port()
    config.write_text(f'[MQTT]\nhost = "{LOOPBACK}"\nport = {port}\n[monitor.k]\nsource = 0\n')
    run, loaded = imports_of(*command, "--config", config)
    assert f"cannot connect to the broker at {LOOPBACK}:{port}" in run.stderr
    assert "pydantic" in loaded and not loaded & {"cv2", "av", "onnxruntime", "scipy"}


def test_check_prints_the_limits_that_a_command_has_set(tmp_path):
    config = tmp_path / "respd.toml"
    config.write_text(f'state_dir = "{tmp_path}"\n[monitor.k]\nsource = "picamera"\n')
    monitor, store = Monitor(load_config(config).monitor["k"]), StateStore(tmp_path, "k")
    monitor.command(SetLimits(command="set", profile="cat", rate_high=33))
    store.remember(monitor.memory())
    store.close()
    _, in_force, remark = respd("check", "--config", config).stdout.splitlines()
    assert "cat, motion; alarms under 10/min, over 33/min" in in_force
    assert "set by a command; the file has dog, alarms under 6/min, over 40/min" in remark

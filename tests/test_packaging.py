"""What the build scripts ask of the system."""

import subprocess
import sys

import pytest
import tomli
from packaging.requirements import Requirement

from tests.support.command import ROOT


def check(python, *architecture):
    command = [ROOT / "packaging/check-python", python, *architecture]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("answer", "architecture", "needed"),
    [
        ("3 8 64", ["arm64"], "is 3.8. That takes JetPack 6"),
        ("3 11 32", ["armhf"], "this one is armhf. On a Raspberry Pi, install the 64-bit"),
        ("3 11 32", [], "this one is 32-bit"),
    ],
)
def test_an_old_or_32_bit_system_is_told_what_it_needs(tmp_path, answer, architecture, needed):
    python = tmp_path / "python3"
    python.write_text(f"#!/bin/sh\necho {answer}\n")
    python.chmod(0o755)
    run = check(python, *architecture)
    assert run.returncode == 1 and needed in run.stderr


def test_this_python_passes():
    assert check(sys.executable).returncode == 0


def test_the_jetson_s_constraints_leave_room_for_the_project_s_own():
    project = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lines = (ROOT / "packaging/numpy-1-constraints.txt").read_text().splitlines()
    wanted = [Requirement(line) for line in project + lines if not line.startswith("#")]
    for name, version in ("numpy", "1.26.4"), ("opencv-python-headless", "4.11.0.86"):
        assert [version in each.specifier for each in wanted if each.name == name] == [True, True]

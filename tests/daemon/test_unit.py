"""The systemd unit, as systemd's own tools read it."""

import shutil
import subprocess

import pytest

from tests.support.command import ROOT

UNIT = ROOT / "systemd" / "respd.service"

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_every_key_is_understood(tmp_path):
    copy = tmp_path / UNIT.name
    copy.write_text(UNIT.read_text().replace("/usr/bin/respd", "/bin/true"))
    run = analyze("verify", "--recursive-errors=no", "--man=no", copy)
    assert run.returncode == 0, run.stderr


def test_it_outranks_other_work_for_the_processor():
    keys = dict(line.split("=", 1) for line in UNIT.read_text().splitlines() if "=" in line)
    assert int(keys["Nice"]) < 0 and int(keys["CPUWeight"]) > 100  # systemd's defaults


def test_its_exposure_is_three_or_less():
    run = analyze("security", "--offline=true", "--threshold=30", UNIT)
    assert run.returncode == 0, run.stdout

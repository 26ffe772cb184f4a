"""Run the real command, as a user would."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from tests.support.forked import run_forked

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
DATA = ROOT / "tests" / "data"
RESPD = [sys.executable, "-m", "respd"]


def respd(*arguments: object, **options: Any) -> "subprocess.CompletedProcess[str]":
    """The finished process, with its output as text.

    A preloaded library, or any option but `cwd` and `input`, takes a new interpreter.
    """
    words = list(map(str, arguments))
    if options.keys() <= {"cwd", "input"} and "LD_PRELOAD" not in os.environ:
        return run_forked(words, **options)
    return subprocess.run([*RESPD, *words], capture_output=True, text=True, check=False, **options)


def analyze(path: Path, *arguments: object) -> list[dict[str, Any]]:
    """The readings of `respd analyze --json`."""
    run = respd("analyze", path, "--json", *arguments)
    assert run.returncode == 0, run.stderr
    return [json.loads(line) for line in run.stdout.splitlines()]

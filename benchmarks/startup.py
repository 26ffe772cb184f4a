"""The CPU that `respd --version` and `--help` take, against importing NumPy. Exit 1 on a miss."""

import resource
import subprocess
import sys
from statistics import median

RUNS = 9
MOST_RATIO = 2.0
BASELINE = "import numpy"
COMMANDS = {
    BASELINE: ["-c", BASELINE],
    "respd --version": ["-m", "respd", "--version"],
    "respd --help": ["-m", "respd", "--help"],
}


def cpu_seconds(arguments: list[str]) -> float:
    """User and system time of one run of Python."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def main() -> None:
    """The commands take turns, so that a change in the machine's load touches all alike."""
    rounds = [[cpu_seconds(arguments) for arguments in COMMANDS.values()] for _ in range(RUNS)]
    seconds = dict(zip(COMMANDS, map(median, zip(*rounds, strict=True)), strict=True))
    for name, taken in seconds.items():
        print(f"{name:16} {taken:.3f} s  {taken / seconds[BASELINE]:.2f} times")
    if max(seconds.values()) > MOST_RATIO * seconds[BASELINE]:
        sys.exit(f"MISSED  at most {MOST_RATIO:g} times is due")


if __name__ == "__main__":
    main()

"""One mosquitto and `respd watch` under 200 monitors: how long an alarm takes to reach the screen.

Each box is the real MQTT output, with discovery, and every monitor reports once a second. `respd
watch` draws on a pseudo-terminal. A delay runs from the monitor's report of `apnea` to the moment
that its row, with the alarm, is read from the terminal.
"""

import os
import pty
import random
import re
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import psutil

from benchmarks.box import ScriptedBox
from respd.settings.mqtt import MqttSettings
from respd.simulate.broker import LOOPBACK, find_mosquitto, throwaway_broker

BOXES, MONITORS_A_BOX = 25, 8
ALARMS_TIMED = 100
DUE_SECONDS = 1.0
PATIENCE_SECONDS = 60.0
ALL_CLEAR = f"{BOXES * MONITORS_A_BOX} no alarm"
_STYLE_CODE = re.compile(rb"\x1b\[[\d;]*m")


class Screen:
    """What `respd watch` draws."""

    def __init__(self, terminal: int, process: psutil.Process) -> None:
        self.process = process
        self._terminal = terminal

    def wait_for(self, pattern: str) -> None:
        """Read until a line is drawn that matches."""
        drawn, deadline = b"", time.monotonic() + PATIENCE_SECONDS
        while not re.search(pattern.encode(), _STYLE_CODE.sub(b"", drawn)):
            if time.monotonic() > deadline:
                sys.exit(f"respd watch never showed {pattern!r}")
            drawn = drawn[-2000:] + self._read(0.1)

    def pass_time(self, seconds: float) -> None:
        """Keep reading, as a terminal would."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._read(left)

    def _read(self, timeout: float) -> bytes:
        ready = select.select([self._terminal], [], [], timeout)[0]
        return os.read(self._terminal, 65536) if ready else b""


@contextmanager
def watching(port: int) -> Iterator[Screen]:
    """The real command, on a terminal of 100 by 50."""
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "respd", "watch", "--host", LOOPBACK, "--port", str(port)]
    terminal = {"TERM": "xterm", "COLUMNS": "100", "LINES": "50"}
    with subprocess.Popen(command, stdout=theirs, env=os.environ | terminal) as watch:
        try:
            yield Screen(ours, psutil.Process(watch.pid))
        finally:
            watch.kill()
            os.close(ours)
            os.close(theirs)


def time_alarms(screen: Screen, victims: list[tuple[ScriptedBox, str]]) -> float:
    """Seconds until the screen shows apnea on all of these. Then they recover."""
    started = time.monotonic()
    for box, monitor in victims:
        box.alarms[monitor] = ("apnea",)
        box.report(monitor, "apnea")
    row = f"{victims[0][0].box} +{victims[0][1]} .*apnea"
    screen.wait_for(row if len(victims) == 1 else f"{len(victims)} critical")
    delay = time.monotonic() - started
    for box, monitor in victims:
        del box.alarms[monitor]
    screen.wait_for(ALL_CLEAR)
    return delay


def cpu_seconds(processes: list[psutil.Process]) -> float:
    """Used so far."""
    return float(sum(sum(process.cpu_times()[:2]) for process in processes))


def report_delays(
    monitors: list[tuple[ScriptedBox, str]],
    count: int,
    timer: Callable[[list[tuple[ScriptedBox, str]]], float],
    pass_time: Callable[[float], None],
    programs: Mapping[str, list[psutil.Process]],
) -> float:
    """Time `count` single alarms and then all at once, and give the worst single delay.

    It prints the delays and what each program cost. Memory is left out for one of several
    processes, which share their pages.
    """
    chance, delays = random.Random(1), []
    started, before = time.monotonic(), {name: cpu_seconds(its) for name, its in programs.items()}
    for victim in chance.sample(monitors, count):
        pass_time(chance.random())
        delays.append(timer([victim]))
    elapsed = time.monotonic() - started
    print(f"{len(monitors)} monitors on {BOXES} boxes; load average {os.getloadavg()[0]:.1f}")
    for name, its in programs.items():
        memory = f", {its[0].memory_info().rss / 1e6:.0f} MB" if len(its) == 1 else ""
        print(f"{name}: {(cpu_seconds(its) - before[name]) / elapsed:.1%} of a core{memory}")
    print(f"{len(delays)} alarms: median {median(delays):.3f} s, worst {max(delays):.3f} s")
    print(f"all {len(monitors)} at once: {timer(monitors):.3f} s")
    return max(delays)


def start_boxes(
    stack: ExitStack, folder: Path, port: int, pass_time: Callable[[float], None]
) -> list[tuple[ScriptedBox, str]]:
    """Every monitor, with its box. They report until the stack is closed."""
    names, monitors = [f"kennel-{number}" for number in range(MONITORS_A_BOX)], []
    for name in (f"ward-{number:02}" for number in range(BOXES)):
        box = ScriptedBox(MqttSettings(host=LOOPBACK, port=port), folder / name, name, names)
        stack.enter_context(closing(box))
        stack.enter_context(box.reporting(1.0))
        monitors += [(box, monitor) for monitor in names]
        pass_time(1 / BOXES)  # real boxes do not tick together
    return monitors


def main() -> None:
    """Print the figures. The exit code is 1 if an alarm was late."""
    if not (mosquitto := find_mosquitto()):
        sys.exit("this benchmark needs mosquitto")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        port = stack.enter_context(throwaway_broker(folder, mosquitto))
        (broker,) = psutil.Process().children()
        screen = stack.enter_context(watching(port))
        monitors = start_boxes(stack, folder, port, screen.pass_time)
        screen.wait_for(ALL_CLEAR)
        programs = {"mosquitto": [broker], "respd watch": [screen.process]}
        timer = partial(time_alarms, screen)
        worst = report_delays(monitors, ALARMS_TIMED, timer, screen.pass_time, programs)
    sys.exit(worst >= DUE_SECONDS)


if __name__ == "__main__":
    main()

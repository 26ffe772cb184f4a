"""The real `respd run` on a config of the test's own."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from respd.config.schema import as_toml
from respd.daemon.status import read_status
from respd.outputs.mqtt.topics import monitor_topic
from respd.simulate.rhythm import Rhythm
from tests.support.broker import LOOPBACK, PATIENCE_SECONDS, Broker, Subscriber, wait_until
from tests.support.command import RESPD
from tests.support.forked import ForkedCommand

BOX = "ward"
FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
# Under libfaketime 0.9.10, `time.sleep` fails with EINVAL. The workers read no wall clock.
MEND_SLEEP = """\
import os, select, time
time.sleep = lambda seconds: select.select([], [], [], seconds)
del os.environ["LD_PRELOAD"]
"""

Keys = dict[str, Any]


def in_mount_namespace(script: str, folder: Path) -> list[str]:
    """A `prefix` that first runs a shell script, in which `$0` is the folder."""
    shell = ["sh", "-ec", f'{script}; exec "$@"', str(folder)]
    prefix = ["unshare", "--mount", "--map-root-user", *shell]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a mount namespace")
    return prefix


def write_trace(path: Path, rhythm: Rhythm, hz: float = 10) -> Path:
    """A rhythm as a CSV file: the cheapest source there is."""
    times = np.arange(0, rhythm.seconds, 1 / hz)
    chest = rhythm.level(times) + np.random.default_rng(0).normal(0, 0.005, len(times))
    np.savetxt(path, np.c_[times, chest], "%.4f", ",", header="time,chest", comments="")
    return path


def steady_trace(folder: Path) -> Keys:
    """The keys of a monitor whose subject breathes 30 times a minute for ten minutes."""
    path = write_trace(folder / "steady.csv", Rhythm().breathe(600, 30, jitter=0.01))
    return {"source": path}


def patched(code: str) -> list[str]:
    """A `prefix` that runs this code in the daemon's own process first."""
    start = "import sys; from respd.cli import main; del sys.argv[1:4]; main()"
    return [sys.executable, "-c", f"{code}\n{start}"]


def fake_clock(clock: Path) -> dict[str, str]:
    """An `environment` in which the wall clock is off by what this file says, such as `-5h`.

    It needs the prefix `patched(MEND_SLEEP)`.
    """
    clock.write_text("+0")
    return {
        "LD_PRELOAD": str(FAKETIME or ""),
        "FAKETIME_TIMESTAMP_FILE": str(clock),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        # With this on, threads that share the GIL run some twenty times slower on a busy machine.
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }


class Hub(Subscriber):
    """A subscriber that knows the topics of the test's box."""

    def topic(self, monitor: str, leaf: str) -> str:
        return monitor_topic(BOX, monitor, leaf)

    def reading(self, monitor: str, where: Callable[[Keys], object] = lambda reading: True) -> Any:
        """The first reading from now on for which `where` holds."""
        topic, now = self.topic(monitor, "reading"), len(self.messages)
        return self.wait_for(topic, lambda message: where(message.json), now).json

    def event(self, monitor: str, alarm: str, change: str) -> Any:
        """The first such event, past or to come."""
        wanted = {"alarm": alarm, "change": change}.items()
        return self.wait_for(self.topic(monitor, "event"), lambda m: m.json.items() >= wanted).json

    def changes(self, monitor: str) -> list[tuple[str, str]]:
        """The (alarm, change) of each event so far. One that was delivered twice counts once."""
        events = {m.json["id"]: m.json for m in self.on(self.topic(monitor, "event"))}
        return [(event["alarm"], event["change"]) for event in events.values()]

    def command(self, monitor: str, **fields: object) -> Any:
        """Send a command, and give the error in its reply."""
        now = len(self.messages)
        self.publish(self.topic(monitor, "command"), fields)
        return self.wait_for(self.topic(monitor, "reply"), since=now).json["error"]

    def retained_alarms(self, broker: Broker, monitor: str) -> Any:
        """The active alarms that a new subscriber is told of; None if it is told nothing."""
        topic = self.topic(monitor, "alarms")
        message = broker.retained(topic).get(topic)
        return message and message.json["active"]


class Daemon:
    """`with Daemon(tmp_path, {"kennel": {"source": video}}, broker.port) as daemon` starts it.

    Further tables go by name: `web={"listen": ...}`. `prefix` is a command to run it under.
    With a `prefix` or an `environment` it gets a new interpreter, and otherwise it is forked.
    """

    def __init__(
        self,
        folder: Path,
        monitors: Mapping[str, Keys],
        port: int | None = None,
        *,
        environment: dict[str, str] | None = None,
        prefix: Sequence[str] = (),
        box: str = BOX,
        **tables: Keys,
    ) -> None:
        self.box = box
        self.config = folder / "respd.toml"
        self.state_dir = folder / "state"
        self.process: subprocess.Popen[bytes] | ForkedCommand  # from `start` on
        self._log = folder / "respd.log"
        self._environment, self._prefix = environment or {}, prefix
        if port:
            tables["mqtt"] = {"host": LOOPBACK, "port": port, **tables.get("mqtt", {})}
        self.tables = tables
        self.configure(monitors)

    def configure(self, monitors: Mapping[str, Keys]) -> None:
        """Write the config anew, with `.tables` as they are now. `reload` makes it count."""
        lines = [f'box = "{self.box}"', f"state_dir = {as_toml(self.state_dir)}"]
        named = {f"monitor.{as_toml(name)}": keys for name, keys in monitors.items()}
        for table, keys in (self.tables | named).items():
            lines += [f"[{table}]", *(f"{key} = {as_toml(value)}" for key, value in keys.items())]
        self.config.write_text("\n".join(lines) + "\n")

    @property
    def log(self) -> str:
        """All that it has logged, over all its starts."""
        return self._log.read_text()

    def start(self) -> None:
        words = ["run", "--config", self.config]
        with self._log.open("a") as log:
            starts = self.log.count(" started: ")
            if self._prefix or self._environment or "LD_PRELOAD" in os.environ:
                self.process = subprocess.Popen(
                    [*self._prefix, *RESPD, *words], stderr=log, env=os.environ | self._environment
                )
            else:
                self.process = ForkedCommand(words, stderr=self._log)
        self.wait_for_log(" started: ", starts + 1)

    def wait_for_log(self, text: str, times: int = 1) -> None:
        def logged() -> bool:
            assert self.process.poll() is None, self.log
            return self.log.count(text) >= times

        wait_until(logged, f"{text!r} in the log")

    def status(self, monitor: str) -> Any:
        """One monitor's part of what `respd doctor` is told."""
        return wait_until(lambda: read_status(self.state_dir), "a status")["monitors"][monitor]

    def reload(self) -> None:
        """Send SIGHUP, and wait until it is obeyed or refused."""
        before = self.log.count(" reload")
        self.process.send_signal(signal.SIGHUP)
        self.wait_for_log(" reload", before + 1)

    def stop(self) -> int:
        """The exit code after SIGTERM."""
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> "Daemon":
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        print(self.log)  # pytest shows it if the test has failed


class NotifySocket:
    """Takes systemd's end of NOTIFY_SOCKET, and collects the lines that come in `.lines`."""

    def __init__(self, watchdog_seconds: float = 2) -> None:
        self.lines: list[str] = []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind("")  # the kernel picks a free abstract name
        self.environment = {
            "NOTIFY_SOCKET": "@" + self._socket.getsockname()[1:].decode(),
            "WATCHDOG_USEC": str(round(watchdog_seconds * 1e6)),
        }
        self._thread = threading.Thread(target=self._collect, daemon=True)
        self._thread.start()

    def _collect(self) -> None:
        while message := self._socket.recv(4096):
            self.lines += message.decode().split("\n")

    def __enter__(self) -> "NotifySocket":
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._socket.close()

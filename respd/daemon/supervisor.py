"""Keeps one monitor running: a thread that has stopped reporting is replaced."""

import logging
import queue
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from respd.config.model import MonitorSettings
from respd.core.errors import CommandError
from respd.core.reading import AlarmStatus
from respd.daemon.monitor_thread import MonitorContext, MonitorThread
from respd.daemon.state_store import StateStore
from respd.daemon.token_bucket import TokenBucket
from respd.methods.registry import ChainSettings
from respd.outputs.base import Outcome, Report
from respd.settings.commands import Command

log = logging.getLogger(__name__)

STUCK_SECONDS = 10.0  # without a report; even a blind monitor gives one a second
LONGEST_TURN_SECONDS = 1.0  # a longer gap between checks was the whole box stalling, not a monitor
RELAPSE_SECONDS = 300.0  # stuck again this soon, a new thread is not the cure
# After a relapse only `camera_fault` is reported for this long. Under systemd the watchdog ends it
# sooner; elsewhere it keeps stuck threads from piling up.
HOLD_SECONDS = 600.0
COMMANDS_AT_ONCE, COMMAND_REFILL_SECONDS = 20, 0.5  # far more than fingers can do
MOST_WAITING = 1000  # only acknowledgements fill the queue this far, and one of them is enough


class Supervisor:
    """`check` and `stop` belong to the main loop; the rest may be called from any thread."""

    def __init__(
        self,
        name: str,
        settings: MonitorSettings,
        state_dir: Path,
        executor: Executor,
        publish: Callable[[Report], None],
    ) -> None:
        self.context = MonitorContext(
            name, settings, StateStore(state_dir, name), queue.SimpleQueue()
        )
        self.thread: MonitorThread | None = None  # the first `check` starts it
        self._needs = (state_dir, executor, publish)
        self._commands = TokenBucket(COMMANDS_AT_ONCE, COMMAND_REFILL_SECONDS)
        self._acknowledgements = TokenBucket(COMMANDS_AT_ONCE, COMMAND_REFILL_SECONDS)
        self._checked = time.monotonic()
        self._reports, self._silent_seconds = 0, STUCK_SECONDS
        self._has_started = False
        self._relapse_until = self._held_until = 0.0

    @property
    def settings(self) -> ChainSettings:
        """Those in force, with what commands have changed."""
        return self.thread.chain.monitor.settings if self.thread else self.context.settings

    @property
    def overload(self) -> str | None:
        """How this monitor falls behind, if it does."""
        state = self.thread.load.state if self.thread else None
        return state and f"{self.context.name} {state}"

    def check(self) -> bool:
        """Restart the monitor if it is stuck. False if only a new process can help."""
        now = time.monotonic()
        self._silent_seconds += min(now - self._checked, LONGEST_TURN_SECONDS)
        if self.context.reports != self._reports:
            self._silent_seconds = 0.0
        self._checked, self._reports = now, self.context.reports
        if self._silent_seconds >= STUCK_SECONDS:
            self._restart(now)
        return now >= self._held_until

    def send(self, command: Command) -> Outcome:
        """Queue a command, and give its outcome. Raises CommandError past the rate limit."""
        waiting = self.context.orders.qsize()
        if command.command == "acknowledge":  # no flood may keep one out that an alarm waits for
            alarms = self.context.latest.alarms if self.context.latest else AlarmStatus()
            is_awaited = alarms.active and not alarms.acknowledged
            is_flood = waiting >= MOST_WAITING or not (is_awaited or self._acknowledgements.take())
        else:
            is_flood = waiting >= COMMANDS_AT_ONCE or not self._commands.take()
        if is_flood:
            raise CommandError(
                f"too many commands: a monitor takes {COMMANDS_AT_ONCE} at once, and then "
                f"{1 / COMMAND_REFILL_SECONDS:g} a second"
            )
        outcome: Outcome = Future()
        outcome.set_running_or_notify_cancel()  # a sender who stops waiting cannot cancel it
        self.context.orders.put((command, outcome))
        return outcome

    def describe(self) -> dict[str, Any]:
        """This monitor's part of `read_status`."""
        report, thread = self.context.latest, self.thread
        picture = thread.camera.picture(prefer_colour=False) if thread else None
        return {
            "reading": report and report.reading.to_json(),
            "fps": report.fps if report else 0.0,
            "frames_lost": report.frames_lost if report else 0,
            "recording": bool(report and report.recording),
            "brightness": None if picture is None else round(float(picture.mean()), 1),
            "size": thread.camera.size if thread and thread.camera.fps else None,
            "fault": thread and (thread.camera.fault or thread.chain.fault),
            "overload": self.overload,
            "worker_pid": thread and thread.camera.source.pid,
        }

    def stop(self) -> None:
        """Begin to stop; `finish` waits for it. Apart, they let all monitors stop at once."""
        if self.thread:
            self.thread.stop()

    def finish(self, deadline: float) -> None:
        """Wait for the thread until this monotonic time, and save the memory."""
        if self.thread:
            self.thread.join(deadline - time.monotonic())
        self.context.keeper.close()

    def _restart(self, now: float) -> None:
        about = {"monitor": self.context.name}
        if self._has_started:
            if now < self._relapse_until:
                self._held_until = now + HOLD_SECONDS
                log.critical("stuck again; leaving the watchdog to restart respd", extra=about)
            else:
                log.error("stuck for %g s; restarting this monitor", STUCK_SECONDS, extra=about)
            self._relapse_until = max(now, self._held_until) + RELAPSE_SECONDS
        if self.thread:
            self.thread.join(0)
        hold = ("the measurement keeps hanging", self._held_until)
        self._has_started, self._silent_seconds, self.thread = True, 0.0, None
        try:
            self.thread = MonitorThread(
                self.context, *self._needs, hold if now < self._held_until else None
            )
        except Exception:  # no descriptors or memory, say: the others go on, and this is retried
            log.exception("cannot start this monitor", extra=about)

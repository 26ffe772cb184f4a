"""A `Monitor` that goes on speaking when its method cannot be built, or throws.

Until the method works, frames are put aside and the monitor gets ticks with the cause. So it keeps
its alarms, takes commands, and raises `camera_fault` like any monitor that sees nothing.
"""

import logging
import math
import threading
from concurrent.futures import Executor, Future

from respd.capture.clock import OLDEST_SECONDS
from respd.core.errors import RespdError
from respd.core.frame import Frame, TraceRow
from respd.core.reading import Update
from respd.daemon.state_store import StateStore
from respd.methods.registry import ChainSettings, create_method
from respd.monitor import Monitor
from respd.outputs.journal import safe_line
from respd.records.step import Step

log = logging.getLogger(__name__)

TICK_LAG_SECONDS = OLDEST_SECONDS + 0.2  # a tick this far back never overtakes a late frame
SHORT_LAG_SECONDS = 1.5  # before the first frame, and while none could be measured
# One failure is tried again at once. The later waits are long enough for `camera_fault` to be
# raised, so a method that keeps failing cannot pass for one that works.
RETRY_SECONDS = (0.0, 20.0, 60.0)
FORGIVEN_SECONDS = 300.0  # of work without a failure
FAILURES_WITHOUT_A_READING = 3  # then the memory itself is taken to be the cause
LONGEST_CAUSE = 200  # characters; it ends up on a phone
_LOADING = "the method is still loading"


class GuardedMonitor:
    """Times are those of the monotonic clock, and are passed in."""

    def __init__(
        self, name: str, settings: ChainSettings, keeper: StateStore, executor: Executor, now: float
    ) -> None:
        self._settings, self._store, self._executor = settings, keeper, executor
        self._about = {"monitor": name}
        self._time = now  # of the last frame or tick
        self._has_frames = False
        self._failures = self._silent_failures = 0
        self._failed_at = self._retry_at = -math.inf
        self._trial: Future[None] | None = None
        self.fault: str | None = _LOADING
        self.retired = False
        self.monitor = self._recall()

    def advance(
        self, item: Frame | TraceRow | None, asked_at: float, source_fault: str | None
    ) -> Step:
        """Feed what the source gave when it was asked, or tick. `source_fault` explains any gap."""
        try:
            if self.fault and asked_at >= self._retry_at:
                self._try_method()
            if item is not None and item.time > self._time and not self.fault:
                self._time, self._has_frames = item.time, True
                before = self.monitor.tick(item.time, source_fault) if source_fault else []
                return self._step(item, before + self.monitor.feed(item))
            lag = SHORT_LAG_SECONDS if self.fault or not self._has_frames else TICK_LAG_SECONDS
            if (due := asked_at - lag) > self._time:
                self._time = due
                return self._step(None, self.monitor.tick(due, self.fault or source_fault))
        except Exception as error:  # whatever it is, the monitor must not fall silent
            self.fail(error, asked_at)
        return Step()

    def reconfigure(self, settings: ChainSettings) -> None:
        """Take new settings. The method is tried again at once, since they may be its cure."""
        self._settings = settings
        self.monitor.reconfigure(settings)
        self.hold(_LOADING, -math.inf)

    def retire(self) -> None:
        """Leave the memory alone from now on: another chain may have taken over."""
        self.retired = True

    def hold(self, cause: str, until: float) -> None:
        """Measure nothing before this time, and give the cause."""
        self.fault, self._retry_at, self._trial = cause, until, None

    def fail(self, error: Exception, now: float) -> None:
        """Log what was thrown, and go on from the last memory."""
        is_known = isinstance(error, RespdError)
        cause = safe_line(str(error) if is_known else f"{type(error).__name__}: {error}")
        trace = None if is_known else error
        log.error("the measurement failed: %s", cause, exc_info=trace, extra=self._about)
        if now - self._failed_at > FORGIVEN_SECONDS:
            self._failures = 0
        wait = RETRY_SECONDS[min(self._failures, len(RETRY_SECONDS) - 1)]
        self._failures, self._failed_at = self._failures + 1, now
        was_only_a_trial = self._trial is not None
        self.hold(f"the measurement failed: {cause[:LONGEST_CAUSE]}", now + wait)
        if not (was_only_a_trial or self.retired):
            self._silent_failures += 1
            if self._silent_failures > FAILURES_WITHOUT_A_READING:
                self._forget()
            self.monitor = self._recall()

    def _step(self, fed: Frame | TraceRow | None, updates: list[Update]) -> Step:
        """Memory is taken only with updates, so it never holds a change whose event is untold."""
        wave = self.monitor.wave() if updates else None
        if updates and not self.retired:
            self._store.remember(self.monitor.memory())
            self._silent_failures = 0
        return Step(fed, self.monitor.sample if fed else None, updates, wave)

    def _try_method(self) -> None:
        """Build one on another thread, since a GPU may take minutes. Its models stay loaded."""
        if self._trial is None:
            self._trial = Future()
            arguments = (self._trial, self._settings, self._executor)
            threading.Thread(target=_build, args=arguments, name="loading", daemon=True).start()
        elif self._trial.done():
            self._trial.result()
            self.fault = self._trial = None

    def _recall(self) -> Monitor:
        try:
            return Monitor(
                self._settings,
                memory=self._store.memory,
                away_seconds=self._store.age_seconds if self._store.memory else 0.0,
                executor=self._executor,
            )
        except Exception:
            self._forget()
            return Monitor(self._settings, executor=self._executor)

    def _forget(self) -> None:
        log.error("the saved state cannot be used; starting afresh", extra=self._about)
        self._store.remember(None)


def _build(trial: Future[None], settings: ChainSettings, executor: Executor) -> None:
    try:
        create_method(settings, executor)
    except Exception as error:
        trial.set_exception(error)
    else:
        trial.set_result(None)

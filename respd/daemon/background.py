"""The one thread for all monitors' rare, slow work, so that they never peak together.

It is watched: a job that hangs fails, and a new thread takes the jobs behind it. While the box is
overloaded, optional jobs wait.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, ParamSpec, TypeVar

from respd.core.errors import InputError

log = logging.getLogger(__name__)

HUNG_SECONDS = 60.0  # the slowest job, a calibration, takes a few seconds on a Pi
CLOSING_SECONDS = 3.0  # for the job that is running to end
MOST_HUNG_THREADS = 3  # they cannot be ended, so past this only a new process helps

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(slots=True)
class _Job:
    call: Callable[[], Any]
    future: Future[Any]
    monitor: str
    optional: bool


class BackgroundWork:
    """`check` and `close` belong to the main loop. Each monitor submits through `executor`."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: list[_Job] = []
        self._running: _Job | None = None
        self._running_seconds, self._checked = 0.0, time.monotonic()
        self._shedding = False
        self._hung: list[threading.Thread] = []
        self._thread: threading.Thread | None = None
        self._start()

    def executor(self, monitor: str, is_optional: Callable[[], bool]) -> Executor:
        """For one monitor. `is_optional` tells whether it measures on without the answers."""
        return _MonitorExecutor(self, monitor, is_optional)

    def check(self, *, shedding: bool) -> bool:
        """Give up a job that hangs. False if only a new process can help."""
        now = time.monotonic()
        with self._changed:
            if self._running and not shedding:  # a starved job is slow, not hung
                self._running_seconds += now - self._checked
            self._checked, self._shedding = now, shedding
            if self._running and self._thread and self._running_seconds > HUNG_SECONDS:
                cause = f"background work hung for {HUNG_SECONDS:g} s, and was given up"
                log.error("%s", cause, extra={"monitor": self._running.monitor})
                with suppress(InvalidStateError):
                    self._running.future.set_exception(InputError(cause))
                self._hung.append(self._thread)
                self._start()
            if self._waiting:
                self._changed.notify_all()
        self._hung = [thread for thread in self._hung if thread.is_alive()]
        return len(self._hung) < MOST_HUNG_THREADS

    def close(self) -> None:
        """Cancel what waits, and let the thread end. Python aborts if it exits inside a model."""
        thread = self._thread
        with self._changed:
            for job in self._waiting:
                job.future.cancel()
            self._waiting, self._thread = [], None
            self._changed.notify_all()
        if thread:
            thread.join(CLOSING_SECONDS)

    def add(self, job: _Job) -> None:
        """Queue a job. It replaces the same monitor's optional job, which is out of date."""
        with self._changed:
            for old in self._waiting:
                if old.optional and old.monitor == job.monitor:
                    old.future.cancel()
            self._waiting = [*(old for old in self._waiting if not old.future.cancelled()), job]
            self._changed.notify_all()

    def _start(self) -> None:
        self._running = None
        self._thread = threading.Thread(target=self._work, name="background", daemon=True)
        self._thread.start()

    def _work(self) -> None:
        while job := self._next_job():
            with suppress(InvalidStateError):  # it was given up meanwhile
                try:
                    result = job.call()
                except Exception as error:
                    job.future.set_exception(error)
                else:
                    job.future.set_result(result)
            del job  # it holds a picture

    def _next_job(self) -> _Job | None:
        with self._changed:
            while self._thread is threading.current_thread():
                self._running = None
                ready = (job for job in self._waiting if not (job.optional and self._shedding))
                if (job := next(ready, None)) is None:
                    self._changed.wait()
                    continue
                self._waiting.remove(job)
                if job.future.set_running_or_notify_cancel():
                    self._running, self._running_seconds = job, 0.0
                    return job
        return None


class _MonitorExecutor(Executor):
    def __init__(self, work: BackgroundWork, monitor: str, is_optional: Callable[[], bool]) -> None:
        self._work, self._monitor, self._is_optional = work, monitor, is_optional

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        future: Future[Result] = Future()
        call = partial(fn, *args, **kwargs)
        self._work.add(_Job(call, future, self._monitor, self._is_optional()))
        return future

"""A source that never blocks for long, never crashes its reader, and never gives up."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable

from respd.capture.cameras.v4l2 import RIBBON_HINT
from respd.capture.clock import sleep
from respd.capture.exchange import WorkerMessage
from respd.capture.secrets import redact
from respd.capture.worker_process import Loan, WorkerProcess
from respd.core.frame import Frame, TraceRow
from respd.settings.source import SourceSettings

START_SECONDS = 30.0  # to load the libraries on a busy Pi, connect, and wait for a key frame
STALL_SECONDS = 8.0  # early enough for `camera_fault` to carry the reason
FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 10.0  # a camera that is plugged in again is back within this
SOUND_SECONDS = 10.0  # after frames for this long, the next failure is retried at once
NAP_SECONDS = 0.25  # the longest that `close` waits for a `read` in another thread

log = logging.getLogger(__name__)


class LiveSource:
    """Reads a source in a worker process, which it replaces whenever that fails or stalls.

    It has no thread of its own: `read` does the supervising, and calls `on_change` with each new
    value of `fault`. One thread reads; any may close.
    """

    def __init__(
        self,
        settings: SourceSettings,
        *,
        depth: bool = False,
        on_change: Callable[[str | None], None] | None = None,
    ) -> None:
        self.fault: str | None = None  # why no frames come; None again with the next frame
        self.frames_lost = 0
        self.columns_used: str | None = None
        self.queue_seconds = 0.0  # how long the last frame waited for `read`
        self.behind_at = -math.inf  # when the box, not the camera or the network, last cost frames
        self.warnings: list[str] = []
        self._settings, self._depth, self._on_change = settings, depth, on_change
        self._lock = threading.RLock()
        self._closed = False
        self._worker: WorkerProcess | None = None
        self._loan: Loan | None = None  # of the last `read`
        self._origin: float | None = None
        self._last_time = -float("inf")
        self._retry_seconds = FIRST_RETRY_SECONDS
        self._next_start: float | None = 0.0  # None once a file has ended
        self._start()

    @property
    def pid(self) -> int | None:
        """The worker's process id, while there is one."""
        worker = self._worker
        return worker.process.pid if worker else None

    def read(self, timeout: float) -> Frame | TraceRow | None:
        """The next frame, timed on the monotonic clock, or None after `timeout` seconds."""
        last, self._loan = self._loan, None
        if last:
            last.release()
        loan = self._loan = self.borrow(timeout)
        return loan.item if loan else None

    def borrow(self, timeout: float) -> Loan | None:
        """Like `read`, but the frame lasts until it is released, which any thread may do."""
        deadline = time.monotonic() + timeout
        while not self._closed:
            nap = min(max(deadline - time.monotonic(), 0), NAP_SECONDS)
            if self._worker is None:
                sleep(nap)
            with self._lock:
                if self._closed:
                    break
                if loan := self._step(nap):
                    return loan
            if time.monotonic() >= deadline:
                break
        return None

    def close(self) -> None:
        """Kill the worker. The last frame stays readable."""
        self._closed, self._loan = True, None
        with self._lock:
            self._stop()

    def _step(self, nap: float) -> Loan | None:
        worker = self._worker
        if worker is None:
            if self._next_start is not None and time.monotonic() >= self._next_start:
                self._start()
            return None
        for message in worker.listen(nap):
            self._note(message)
        loan, lost = worker.take(after=self._last_time)
        self.frames_lost += lost
        self.queue_seconds = worker.freshness.queue_seconds
        self.behind_at = max(self.behind_at, worker.freshness.overrun_at)
        if loan:
            self._last_time = loan.item.time
            self._set_fault(None)
        elif cause := worker.failure(self._silence(worker)):
            if worker.delivered_seconds > SOUND_SECONDS:
                self._retry_seconds = FIRST_RETRY_SECONDS
            self._fail(cause)
        return loan

    def _note(self, message: WorkerMessage) -> None:
        if message.kind == "alive":
            self._origin = message.origin
        elif message.kind == "behind":
            self.behind_at = time.monotonic()
        elif message.kind == "columns" and message.text != self.columns_used:
            self.columns_used = message.text
            log.info("%s: measuring %s", self._settings.source, message.text)
        elif message.kind == "waiting":
            self._set_fault(redact(message.text))
        elif message.kind == "ended":
            self._next_start = None
        elif message.kind == "warning" and message.text not in self.warnings:
            self.warnings.append(message.text)
            log.warning("%s", redact(f"{self._settings.source}: {message.text}"))

    def _silence(self, worker: WorkerProcess) -> str:
        """What to say if the worker has gone quiet."""
        name = self._settings.source
        if worker.has_delivered:
            return f"{name} stalled: no frame for {STALL_SECONDS:g} s"
        hint = f"; {RIBBON_HINT}" if self._settings.source_kind == "webcam" else ""
        return f"{name} delivers no frames{hint}"

    def _start(self) -> None:
        settings = self._settings.model_dump(mode="json", include=set(SourceSettings.model_fields))
        order = {"settings": settings, "depth": self._depth, "origin": self._origin}
        try:
            self._worker = WorkerProcess(json.dumps(order).encode(), START_SECONDS, STALL_SECONDS)
        except OSError as error:
            self._fail(f"cannot start a capture process: {error.strerror}")

    def _stop(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.kill()

    def _fail(self, cause: str) -> None:
        self._stop()
        if self._next_start is not None:
            self._next_start = time.monotonic() + self._retry_seconds
            self._retry_seconds = min(2 * self._retry_seconds, LONGEST_RETRY_SECONDS)
        self._set_fault(redact(cause))

    def _set_fault(self, fault: str | None) -> None:
        if fault != self.fault:
            self.fault = fault
            if self._on_change:
                self._on_change(fault)

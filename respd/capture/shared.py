"""One connection and one decoder for any number of readers.

A thread takes each frame from the `LiveSource`, and puts the same slot of shared memory in every
reader's queue, with a reference count: nothing is copied. The slot goes back to the worker when the
last reader is done with it.

No reader can hold up another. The thread waits only while all of them are behind, which lets a
burst from the network be worked off whole. One that falls behind alone loses its queue, and one
that hangs keeps a single slot.

Readers take their frames in batches, each at a moment of its own. A frame costs far more in a cold
cache than after the one before it, and threads that run together pass the GIL at every NumPy call.
"""

import itertools
import logging
import math
import os
import select
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress

from respd.capture.clock import Freshness, sleep
from respd.capture.live import NAP_SECONDS, LiveSource
from respd.capture.worker_process import REAP_SECONDS, Loan
from respd.core.frame import Frame, TraceRow
from respd.settings.source import SourceSettings

log = logging.getLogger(__name__)

BEHIND_SHARE = 0.25  # of the worker's slots: a reader with as many in its queue is behind
DROPPED_SHARE = 0.6  # and with this many it loses them; the rest are for readers that hang
BEHIND_NAP_SECONDS = 0.01  # between looks at readers that are all behind
BATCH_SECONDS = 0.2  # the longest that a frame waits for its reader to wake
GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread any number of readers evenly over that time

_readers_opened = itertools.count()


class SharedSource:
    """It connects when its first reader is opened, and stays so until `close`. For any thread."""

    def __init__(self, settings: SourceSettings, *, depth: bool = False) -> None:
        self.fault: str | None = None  # why no frames come
        self.frames_lost = 0  # before they reached any reader
        self.behind_at = -math.inf  # as for a `LiveSource`
        self._wanted = settings, depth
        self._live: LiveSource | None = None
        self._readers: tuple[SourceReader, ...] = ()  # replaced, never changed
        self._lock = threading.Lock()  # for the queues and the counts of holders
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="source", daemon=True)

    @property
    def pid(self) -> int | None:
        """The worker's process id, while there is one."""
        live = self._live
        return live.pid if live else None

    def configure(self, settings: SourceSettings, *, depth: bool = False) -> None:
        """Connect anew if these differ from the present ones. The readers stay."""
        if (settings, depth) != self._wanted:
            self._wanted = settings, depth

    def reader(self, on_change: Callable[[str | None], None] | None = None) -> "SourceReader":
        """A reader of the frames from now on. Its `read` calls `on_change` with each new fault."""
        reader = SourceReader(self, on_change)
        with self._lock:
            self._readers += (reader,)
            if self._thread.ident is None and not self._closed:
                self._thread.start()
        return reader

    def stop(self) -> None:
        """Begin to close. Apart from `close`, it lets several sources do so at once."""
        self._closed = True

    def close(self) -> None:
        """Kill the worker, so that the camera is free. The last frames stay readable."""
        self.stop()
        if self._thread.ident is not None:
            self._thread.join(2 * NAP_SECONDS + REAP_SECONDS)

    def _run(self) -> None:
        while not self._closed:
            try:
                self._relay(self._wanted)
            except Exception as error:  # whatever it is, the readers must get frames again
                self.fault = f"capture failed: {type(error).__name__}"
                log.exception("%s", self.fault)
                sleep(NAP_SECONDS)

    def _relay(self, wanted: tuple[SourceSettings, bool]) -> None:
        lost_before = self.frames_lost
        with closing(LiveSource(wanted[0], depth=wanted[1])) as live:
            self._live = live
            while self._wanted is wanted and not self._closed:
                loan = live.borrow(NAP_SECONDS)
                self.fault, self.behind_at = live.fault, max(self.behind_at, live.behind_at)
                self.frames_lost = lost_before + live.frames_lost
                if loan:
                    behind = math.ceil(BEHIND_SHARE * loan.slots)
                    self._share(loan, behind)
                    self._wait_for_readers(wanted, behind)

    def _share(self, loan: Loan, behind: int) -> None:
        with self._lock:
            readers = self._readers
            for reader in readers:
                reader._put(loan)
            loan.release()
        for reader in readers:
            if len(reader._queue) == behind:  # a fast camera fills a batch early
                reader._wake()

    def _wait_for_readers(self, wanted: object, behind: int) -> None:
        while min((len(reader._queue) for reader in self._readers), default=0) > behind:
            if self._closed or self._wanted is not wanted:
                return
            sleep(BEHIND_NAP_SECONDS)


class SourceReader:
    """One reader's view of a `SharedSource`, with the attributes of a `LiveSource`.

    One thread reads; any may close.
    """

    def __init__(
        self, source: SharedSource, on_change: Callable[[str | None], None] | None
    ) -> None:
        self.fault: str | None = None  # why no frames come; None again with the next frame
        self._source, self._on_change = source, on_change
        self._queue: deque[Loan] = deque()
        self._held: Loan | None = None
        self._freshness = Freshness()
        self._phase = next(_readers_opened) * GOLDEN_RATIO * BATCH_SECONDS
        self._lost = -source.frames_lost  # those of the source count from now on
        self._closed = False
        self._signal = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        weakref.finalize(self, os.close, self._signal)  # not in `close`: a thread may wait on it
        self._poll = select.poll()
        self._poll.register(self._signal, select.POLLIN)

    @property
    def pid(self) -> int | None:
        """The worker's process id, while there is one."""
        return self._source.pid

    @property
    def frames_lost(self) -> int:
        """Since this reader was opened."""
        return self._source.frames_lost + self._lost

    @property
    def queue_seconds(self) -> float:
        """How long the last frame waited for `read`."""
        return self._freshness.queue_seconds

    @property
    def behind_at(self) -> float:
        """When the box, not the camera or the network, last cost this reader frames."""
        return max(self._source.behind_at, self._freshness.overrun_at)

    def read(self, timeout: float) -> Frame | TraceRow | None:
        """The next frame, good until the next `read`, or None after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        item = self._take()
        while item is None and not self._closed and (left := deadline - time.monotonic()) > 0:
            until_batch = (self._phase - time.monotonic()) % BATCH_SECONDS
            if self._poll.poll(1000 * min(left, until_batch)):
                with suppress(BlockingIOError):
                    os.eventfd_read(self._signal)
            item = self._take()
        # A fault holds until this reader has a frame, since it explains the gap before that.
        fault = None if item else self._source.fault or self.fault
        if fault != self.fault:
            self.fault = fault
            if self._on_change:
                self._on_change(fault)
        return item

    def close(self) -> None:
        """Leave the source to the other readers. The last frame may be overwritten."""
        source = self._source
        with source._lock:
            self._closed = True
            source._readers = tuple(other for other in source._readers if other is not self)
            self._give_back()
            self._drop_queue()
        self._wake()

    def _take(self) -> Frame | TraceRow | None:
        with self._source._lock:
            self._give_back()
            while self._queue:
                loan = self._held = self._queue.popleft()
                if self._freshness.admits(loan.item.time, loan.sent, time.monotonic()):
                    return loan.item
                self._give_back()
                self._lost += 1
        return None

    def _put(self, loan: Loan) -> None:
        if len(self._queue) >= math.ceil(DROPPED_SHARE * loan.slots):
            self._lost += len(self._queue)
            self._freshness.overrun_at = time.monotonic()
            self._drop_queue()
        self._queue.append(loan.shared())

    def _wake(self) -> None:
        os.eventfd_write(self._signal, 1)

    def _give_back(self) -> None:
        held, self._held = self._held, None
        if held:
            held.release()

    def _drop_queue(self) -> None:
        while self._queue:
            self._queue.popleft().release()

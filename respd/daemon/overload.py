"""Load shedding for one monitor: do less before frames are lost, and say so.

Overload is judged by its effect, as in CoDel: a queue that never empties. A burst after a stall of
the network fills the queue too, but is worked off at once. The steps, each on top of the last:

1. The box's optional work stops (the detector, most pictures), and frames are thinned evenly to
   what the thread can measure, but never so far that the breathing would alias.
2. If the wave still gets gaps, measuring is suspended: breaths that fall into gaps would be taken
   for apnea. The monitor is then blind, and `camera_fault` names the overload.

Times are those of the monotonic clock, and are passed in.
"""

import hashlib
import math
import threading
import time
from collections.abc import Callable
from functools import lru_cache

from respd.core.frame import Frame, TraceRow
from respd.core.reading import Reading

QUEUE_SECONDS = 0.4  # a frame that waited longer for the monitor's thread stood in a queue
STANDING_SECONDS = 1.5  # a queue that lasts this long is no burst
CALM_SECONDS = 20.0  # with no sign of overload, before all work is taken up again
BUSY_SHARE = 0.6  # of the thread's time that thinned frames may take; the rest drains the queue
COST_GAIN = 0.1  # of the running means: about a second of frames
LEAST_FPS = 6.0  # safely over the 4 at which a camera counts as faulty
FRAMES_A_BREATH = 5  # at least, so that thinning never aliases the present rate
GAP_SECONDS = 1.0  # a longer gap may hide a breath
SECOND_GAP_SECONDS = 30.0  # one gap is a hiccup; another this soon suspends the measuring
SUSPENDED_SECONDS = 20.0  # at least, so that `camera_fault` is raised
LONGEST_SUSPENSION_SECONDS = 120.0  # then it is tried whatever the probe says
PROBE_SECONDS, PROBE_INTERVAL_SECONDS = 0.15, 5.0

SHEDDING = "is behind its frames, and does only what the alarms need"
SUSPENDED = "cannot measure its frames in time"
BLIND_CAUSE = "the box is overloaded"

_probing = threading.Lock()


def cpu_share() -> float:
    """How much of one core a thread gets if it asks for all. Monitors share a recent answer."""
    with _probing:
        return _measure_share(time.monotonic() // PROBE_INTERVAL_SECONDS)


@lru_cache(maxsize=1)
def _measure_share(_interval: float) -> float:
    began, used, block = time.monotonic(), time.thread_time(), bytes(100_000)
    while (elapsed := time.monotonic() - began) < PROBE_SECONDS:
        hashlib.sha256(block)  # like NumPy's work, it lets other threads run
    return (time.thread_time() - used) / elapsed


class LoadShedder:
    """For the monitor's thread. Any thread may read `state`."""

    def __init__(self, probe: Callable[[], float] = cpu_share) -> None:
        self.state: str | None = None  # SHEDDING, SUSPENDED, or None while the monitor keeps up
        self.frames_shed = 0
        self._probe = probe
        self._queue_since = math.inf
        self._overloaded_at = self._gap_at = -math.inf
        self._suspended_at: float | None = None
        self._probe_at = 0.0
        self._last_time: float | None = None  # of the last frame, measured or not
        self._due = -math.inf
        self._interval = self._wall_seconds = self._cpu_seconds = 0.0  # running means, a frame
        self._least_fps = LEAST_FPS

    def admit(
        self, item: Frame | TraceRow | None, now: float, queue_seconds: float, behind_at: float
    ) -> bool:
        """Whether to measure what the source gave. The last two are the `LiveSource`'s."""
        self._overloaded_at = max(self._overloaded_at, behind_at)
        if item is not None:
            self._watch_queue(now, queue_seconds)
            self._watch_gaps(item.time, now)
        if self._suspended_at is not None and self._may_resume(now, now - self._suspended_at):
            self._suspended_at, self._gap_at, self._overloaded_at = None, now, now
        is_tight = self.state and self._wall_seconds > self._interval > 0 and item is not None
        is_shedding = is_tight or now - self._overloaded_at < CALM_SECONDS
        is_suspended = self._suspended_at is not None
        self.state = SUSPENDED if is_suspended else SHEDDING if is_shedding else None
        admitted = item is not None and not is_suspended and self._is_due(item)
        self.frames_shed += item is not None and not admitted
        return admitted

    def note_cost(self, wall_seconds: float, cpu_seconds: float) -> None:
        """What the last admitted frame took."""
        self._wall_seconds += COST_GAIN * (wall_seconds - self._wall_seconds)
        self._cpu_seconds += COST_GAIN * (cpu_seconds - self._cpu_seconds)

    def note_reading(self, reading: Reading) -> None:
        """Fast breathing needs its frames, and that which is too fast to count needs them all."""
        if reading.rate:
            self._least_fps = max(LEAST_FPS, FRAMES_A_BREATH * reading.rate / 60)
        elif reading.state == "breathing":
            self._least_fps = math.inf
        elif reading.state == "still":
            self._least_fps = LEAST_FPS

    def _watch_queue(self, now: float, queue_seconds: float) -> None:
        is_queued = queue_seconds > QUEUE_SECONDS
        self._queue_since = min(self._queue_since, now) if is_queued else math.inf
        if now - self._queue_since >= STANDING_SECONDS:
            self._overloaded_at = now

    def _watch_gaps(self, taken: float, now: float) -> None:
        last, self._last_time = self._last_time, taken
        if last is None:
            return
        if taken - last <= GAP_SECONDS:
            self._interval += COST_GAIN * (taken - last - self._interval)
        elif self._overloaded_at > last and self._suspended_at is None:
            if now - self._gap_at < SECOND_GAP_SECONDS:
                self._suspended_at = now
            self._gap_at = now

    def _may_resume(self, now: float, suspended_seconds: float) -> bool:
        if suspended_seconds >= LONGEST_SUSPENSION_SECONDS:
            return True
        is_calm = now - self._overloaded_at > PROBE_INTERVAL_SECONDS
        if suspended_seconds < SUSPENDED_SECONDS or not is_calm or now < self._probe_at:
            return False
        self._probe_at = now + PROBE_INTERVAL_SECONDS
        return self._probe() * BUSY_SHARE > self._cpu_seconds * LEAST_FPS

    def _is_due(self, item: Frame | TraceRow) -> bool:
        """Frames at which the codec stumbles are always kept: the measurement must know of them."""
        if self.state is None or isinstance(item, TraceRow):
            return True
        period = min(self._wall_seconds / BUSY_SHARE, 1 / self._least_fps)
        if item.time < self._due - period / 4:
            return item.key_frame or item.damaged
        self._due = max(self._due, item.time - period / 2) + period
        return True

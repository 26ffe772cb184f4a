"""A token bucket: a burst is let through, and after it a steady trickle."""

import threading
import time
from collections.abc import Callable


class TokenBucket:
    """`burst` at once, and one more every `refill_seconds`."""

    def __init__(
        self, burst: int, refill_seconds: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._burst, self._refill_seconds, self._clock = burst, refill_seconds, clock
        self._left, self._counted = float(burst), clock()
        self._lock = threading.Lock()

    def take(self) -> bool:
        """Use one, if one is left."""
        with self._lock:
            now = self._clock()
            self._left = min(self._burst, self._left + (now - self._counted) / self._refill_seconds)
            self._counted = now
            if self._left < 1:
                return False
            self._left -= 1
            return True

"""A daemon's memory, threads and descriptors over time, with those of its workers."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import psutil

SAMPLE_SECONDS = 2.0
WARM_UP_SECONDS = 70.0  # the buffers fill in 60


class Usage(NamedTuple):
    """Summed over the processes. RSS, since PSS moves when another program loads a library."""

    megabytes: float
    threads: float
    descriptors: float
    processes: float


# Half of one is none. The megabytes are the allocator's play, and a descriptor may be in passing.
MOST_GROWTH = Usage(megabytes=5.0, threads=0.5, descriptors=1.5, processes=0.5)


class ResourceLog:
    """Samples of one life of a daemon. A new process id starts a new resources."""

    def __init__(self) -> None:
        self._pid = 0
        self.samples: list[Usage] = []

    def sample(self, pid: int) -> None:
        """Call it every SAMPLE_SECONDS."""
        if pid != self._pid:
            self._pid, self.samples = pid, []
        with suppress(psutil.Error):  # one was killed just now
            daemon = psutil.Process(pid)
            each = [
                (process.memory_info().rss / 1e6, process.num_threads(), process.num_fds(), 1)
                for process in (daemon, *daemon.children())
            ]
            self.samples.append(Usage(*np.sum(each, axis=0).tolist()))

    def ends(self) -> tuple[Usage, Usage]:
        """The medians of the first and last third after the warm-up. They overlook brief faults."""
        warm = self.samples[round(WARM_UP_SECONDS / SAMPLE_SECONDS) :] or self.samples
        third = max(1, len(warm) // 3)
        first, last = (np.median(part, axis=0).tolist() for part in (warm[:third], warm[-third:]))
        return Usage(*first), Usage(*last)

    def growth(self) -> Iterator[str]:
        """What has not stayed flat."""
        for name, first, last, most in zip(Usage._fields, *self.ends(), MOST_GROWTH, strict=True):
            if last - first > most:
                yield f"{name} grew from {first:.1f} to {last:.1f}"

    def __str__(self) -> str:
        parts = zip(Usage._fields, *self.ends(), strict=True)
        figures = ", ".join(f"{name} {first:.4g} to {last:.4g}" for name, first, last in parts)
        return f"{figures} (over {len(self.samples) * SAMPLE_SECONDS / 60:.0f} minutes)"

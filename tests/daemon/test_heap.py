"""The daemon gives back the holes in its heap."""

import psutil

from respd.config.model import Config
from respd.daemon.daemon import Daemon
from tests.support.daemon import steady_trace

BLOCK_BYTES, BLOCKS = 50_000, 2000  # each too small for a mapping of its own


def test_freed_memory_between_blocks_that_stay_goes_back_to_the_system(tmp_path):
    source = str(steady_trace(tmp_path)["source"])
    daemon = Daemon(Config(state_dir=tmp_path, monitor={"dog": {"source": source}}))
    try:
        kept = [b"x" * (BLOCK_BYTES + n % 2) for n in range(BLOCKS)][9::10]
        held = psutil.Process().memory_info().rss
        daemon.tend()
        assert held - psutil.Process().memory_info().rss > BLOCK_BYTES * (BLOCKS - len(kept)) / 2
    finally:
        daemon.close()

"""Several readers of one camera: none can hold up another, or change what it sees."""

import gc
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from respd.capture.exchange import MOST_SLOTS
from respd.capture.files import open_file
from respd.capture.shared import SharedSource
from respd.core.crop import cropped
from respd.settings.source import SourceSettings
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video
from tests.support.broker import wait_until
from tests.support.cameras import MjpegCamera, fault_of, frames

FPS = 25


@pytest.fixture
def counter(tmp_path):
    """Each frame is flat, and brighter than the one before."""
    pictures = ((n / FPS, np.full((48, 64), 50 + n, np.uint8)) for n in range(4 * FPS))
    path = write_video(tmp_path / "counter.mkv", pictures, FPS, "ffv1")
    return SourceSettings(source=str(path), loop=True)


def test_readers_get_the_same_frames_over_one_connection():
    with (
        MjpegCamera() as camera,
        closing(SharedSource(SourceSettings(source=camera.url))) as source,
    ):
        one, other = source.reader(), source.reader()
        pairs = islice(zip(frames(one), frames(other), strict=True), 20)
        assert all(a.time == b.time and np.shares_memory(a.luma, b.luma) for a, b in pairs)
        one.close()
        assert next(frames(source.reader())) and next(frames(other))
        assert camera.requests == ["/cam"]


def test_a_reader_that_hangs_keeps_its_frame_whole_and_costs_the_other_none(counter):
    with closing(SharedSource(counter)) as source:
        hung, other = source.reader(), source.reader()
        held = next(frames(hung))
        luma = held.luma.copy()
        times = [frame.time for frame in islice(frames(other), 2 * MOST_SLOTS)]
        assert np.diff(times) == pytest.approx(1 / FPS)
        assert np.array_equal(held.luma, luma)
        assert hung.frames_lost > MOST_SLOTS and hung.behind_at > other.behind_at
        assert next(frames(hung)).time > times[MOST_SLOTS]


@pytest.mark.slow
def test_every_reader_hears_of_a_fault_and_new_settings_mend_it_for_all(counter, tmp_path):
    gc.collect()
    descriptors, heard = set(Path("/proc/self/fd").iterdir()), []
    with closing(SharedSource(SourceSettings(source=str(tmp_path / "none.mkv")))) as source:
        readers = [source.reader(heard.append) for _ in range(2)]
        causes = [fault_of(reader, "No such file") for reader in readers]
        source.configure(counter)
        assert all(next(frames(reader)) for reader in readers)
        assert heard == [*causes, None, None]
        worker = source.pid
    wait_until(lambda: not Path(f"/proc/{worker}").exists(), "the worker to end")
    del source, readers
    gc.collect()
    assert set(Path("/proc/self/fd").iterdir()) <= descriptors


@pytest.mark.parametrize("box", [(64, 32, 128, 96), (61, 33, 99, 207), (319, 239, 1, 1)])
def test_the_colour_of_a_part_is_that_part_of_the_colour(tmp_path, box):
    pictures = Kennel(Rhythm().breathe(1, 60)).pictures(4)
    with open_file(write_video(tmp_path / "dog.mp4", pictures, 4)) as file:
        frame = next(iter(file))
        x, y, width, height = box
        whole, part = frame.colour()[y : y + height, x : x + width], cropped(frame, box).colour()
    assert np.abs(whole.astype(int) - part).mean() < 1.5

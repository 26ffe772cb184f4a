"""Telling a rocked bed from the breath that rides on it."""

import numpy as np
import pytest

from respd.capture.files import open_file
from respd.chests.rocking import find_rocking
from respd.simulate.randomised import FPS, HELD_OUT, Episode
from respd.simulate.video import write_video
from tests.support.stories import MonitorStory

TILES, BINS = 40, 20
WIDENING = np.c_[np.zeros(TILES), np.linspace(-1, 1, TILES)]
SHIFT = np.tile([0.3, 0.6], (TILES, 1))


def tone(*bins):
    return np.isin(np.arange(2 * BINS), 2 * np.array(bins)) / np.sqrt(len(bins))


def found(*motions):
    noise = np.random.default_rng(0).normal(0, 0.01, (TILES, 2, 2 * BINS))
    spectra = noise + sum(np.multiply.outer(*motion) for motion in motions)
    return find_rocking(spectra, (spectra**2).sum(axis=(1, 2)), np.ones(TILES, bool))


def test_a_steady_shift_is_told_from_a_breath_in_the_next_bin():
    rocking = found((WIDENING, tone(5, 6)), (SHIFT, tone(6)))
    unit = rocking.pattern[:, 1].mean() / 0.6
    assert rocking.pattern / unit == pytest.approx(SHIFT, abs=0.15)
    assert abs((rocking.others * SHIFT).sum()) < 0.1 * abs((rocking.others * WIDENING).sum())


def test_neither_an_uneven_sway_nor_a_shift_alone_is_rocking():
    assert found((WIDENING, tone(5, 6)), (SHIFT, tone(2, 7, 11))) is None
    assert found((SHIFT, tone(6))) is None


@pytest.mark.slow
def test_a_bed_that_rocks_at_nearly_the_breaths_rate_does_not_hide_the_stop(tmp_path):
    episode = Episode(2068, HELD_OUT, seconds=80)
    assert episode.kinds == ["rocked"]
    # Through the codec, whose tiles each follow a shift with another gain.
    video = write_video(tmp_path / "rocked.mkv", episode.pictures(), FPS, **episode.encoding)
    with open_file(video, colour=False) as frames:
        story = MonitorStory().feed(frames)
    last = int(episode.stop) - 1
    assert story.readings[last].rate == pytest.approx(episode.rhythm.rate(last), abs=1.5)
    assert story.standing == ["apnea"]

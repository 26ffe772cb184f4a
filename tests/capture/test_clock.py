"""A camera's clock against the box's, over whole nights."""

import math

import numpy as np
import pytest

from respd.capture.clock import CameraClock
from respd.core.errors import InputError

FPS = 5


def placed(stamps, arrivals, queued=None):
    clock, queued = CameraClock(), np.zeros(len(stamps), bool) if queued is None else queued
    rows = zip(stamps.tolist(), arrivals.tolist(), queued.tolist(), strict=True)
    times = (clock.place(stamp, arrival, queued=waited) for stamp, arrival, waited in rows)
    return np.array([math.nan if time is None else time for time in times])


def filmed(seconds):
    """When frames are taken, and when they arrive over a jittery network."""
    taken = 5000 + np.arange(seconds * FPS) / FPS
    return taken, taken + np.random.default_rng(0).exponential(0.02, len(taken)).clip(0, 0.15)


@pytest.mark.parametrize("drift", [-5e-3, -1e-4, 1e-4, 5e-3])
def test_a_night_leaves_no_drift_and_the_network_s_jitter_is_gone(drift):
    taken, arrivals = filmed(10 * 3600)
    times = placed(taken * (1 + drift) - 77, arrivals)
    assert np.all(times <= arrivals + 1e-9)
    assert np.abs(times - taken).max() < 0.1
    assert np.diff(times).std() < np.diff(arrivals).std() / 5


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("stall", [0.7, 1.2, 2.6])
def test_frames_that_were_held_up_keep_their_times(stamped, stall):
    taken = 5000 + np.arange(120 * 15) / 15
    phase = (taken - 5000) % 4
    held = (taken > 5004) & (phase < stall)
    arrivals = np.where(held, taken - phase + stall + phase / 100, taken)
    arrivals = np.maximum.accumulate(arrivals) + np.arange(len(taken)) * 1e-6
    # The frame that ends a short stall was waited for, and so looks fresh.
    queued = held & (np.roll(held, 1) | (stall > 0.9))
    times = placed(taken if stamped else taken * math.nan, arrivals, queued)
    assert np.abs(times - taken).max() < 0.05


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("stall", [4, 15])
def test_a_longer_backlog_is_dropped_whole(stamped, stall):
    taken, arrivals = filmed(60)
    held = (taken > 5020) & (taken < 5020 + stall)
    arrivals[held] = 5020 + stall + np.arange(held.sum()) * 1e-4
    times = placed(taken if stamped else taken * math.nan, arrivals, held)
    assert np.isnan(times[held & (taken < 5019 + stall)]).all()
    assert (
        np.nanmax(np.abs(times - taken)) < (0.1 if stamped else 0.5)
        and not np.isnan(times[~held]).any()
    )


@pytest.mark.parametrize("jump", [-3000, 3000])
def test_a_camera_s_clock_may_be_set(jump):
    taken, arrivals = filmed(60)
    times = placed(taken + jump * (taken > 5030), arrivals)
    assert np.abs(times - taken).max() < 0.2


@pytest.mark.parametrize("stamp", [0.0, math.nan])
def test_without_stamps_arrival_stands_in(stamp):
    _, arrivals = filmed(10)
    assert np.array_equal(placed(np.full(len(arrivals), stamp), arrivals), arrivals)


@pytest.mark.parametrize("pace", [16 / 30, 0.9, 0.96, 0.975, 1.5])
def test_a_clock_at_the_wrong_pace_bends_no_rate(pace):
    taken, arrivals = filmed(600)
    times = placed(taken * pace, arrivals)
    assert np.abs(times - taken)[30 * FPS :].max() < 0.9
    assert times[-1] - times[-60 * FPS - 1] == pytest.approx(60, rel=0.005)


def test_a_stream_that_falls_behind_for_good_is_given_up():
    taken, arrivals = filmed(120)
    with pytest.raises(InputError, match="lags by"):
        placed(taken, arrivals + 0.3 * (taken - 5060).clip(0))

"""The tile field, when the camera is jolted."""

import numpy as np
import pytest

from respd.field.tiles import TileField
from respd.patient.movement import MovementDetector
from respd.simulate import artwork
from respd.simulate.randomised.stage import SIZE, UNIT, moved
from tests.support.sensor import shot

FPS, JOLT = 15, 1.0
FLOOR = artwork.floor(SIZE, UNIT, np.random.default_rng(0)).mean(axis=2)


def measured(offset):
    """The field after three seconds, and whether anything was taken to move meanwhile."""
    field = TileField(shot(FLOOR, 0))
    movement, moving = MovementDetector(field.grid, field.floor), False
    patient = field.grid.covered((120, 90, 80, 60), 0.5)
    for time in np.arange(1, 3 * FPS) / FPS:
        down = offset(time - JOLT) if time > JOLT else 0
        if motion := field.measure(shot(moved(FLOOR, 0, down), time)):
            everywhere, share = ~field.grid.none(), patient / patient.sum()
            movement.update(time, motion, everywhere, share, astray=False, displaced=False)
            moving |= movement.moving
    return field, moving


@pytest.mark.parametrize("hz", [3.3, 4.3])
def test_a_mount_that_rings_and_comes_back_was_not_knocked(hz):
    field, moving = measured(lambda t: 2.5 * np.exp(-1.5 * t) * np.sin(2 * np.pi * hz * t))
    assert field.knock is None and not moving


def test_a_mount_that_stays_elsewhere_is_registered():
    field, moving = measured(lambda t: 6 - 2 * np.exp(-4 * t) * np.cos(25 * t))
    assert field.knock[:, 2] == pytest.approx((0, 6), abs=0.7)
    assert not moving

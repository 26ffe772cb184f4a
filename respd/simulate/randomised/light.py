"""What the light does."""

import math
from collections.abc import Callable

import numpy as np

from respd.core.arrays import Floats
from respd.simulate import artwork
from respd.simulate.randomised.stage import SIZE, WIDTH, Stage, X, Y, moved, patch


def _shine(stage: Stage, change: Callable[[float], Floats | float]) -> None:
    """Multiply the picture by one plus `change`, from a random onset."""
    on = stage.gated(lambda time: 1.0)
    stage.lights.append(lambda picture, t: np.asarray(picture * (1 + on(t) * change(t))))


def _slope(stage: Stage) -> Floats:
    """(height, width): distance in pixels along a random direction."""
    radians = stage.angle()
    return np.asarray((X - X.mean()) * math.cos(radians) + (Y - Y.mean()) * math.sin(radians))


def tree_shadows(stage: Stage) -> None:
    shade = -stage.between(0.06, 0.2) * (1 + np.tanh(2 * stage.grain(stage.between(5, 14))))
    size = stage.between(0.7, 2.5)
    x, y = stage.wander(0.12, 0.6, size), stage.wander(0.12, 0.6, size / 2)
    _shine(stage, lambda time: moved(shade, x(time), y(time)))


def rolling_bands(stage: Stage) -> None:
    rows, hz = 2 * math.pi * Y[:, :1] / stage.between(45, 160), stage.between(0.15, 1)
    size = stage.between(0.03, 0.1)
    _shine(stage, lambda time: size * np.sin(rows - np.float32(2 * math.pi * hz * time)))


def flicker(stage: Stage) -> None:
    gain, cycle = stage.between(0.03, 0.12) * (1 + _slope(stage) / WIDTH), stage.between(1.5, 6)
    _shine(stage, lambda time: gain * (time % cycle < cycle / 2))


def infrared(stage: Stage) -> None:
    """The lights go out: a dim, flat and grainy picture."""
    lamp, start = artwork.lamp(SIZE), stage.onset()
    stage.lights.append(lambda picture, t: lamp * picture + 8 if t > start else picture)
    stage.noise *= 1.5


def headlights(stage: Stage) -> None:
    along, speed, size = _slope(stage), stage.between(80, 250), stage.between(0.15, 0.5)
    front = stage.events(stage.between(6, 20), lambda since: min(speed * since - 300, 600))
    _shine(stage, lambda t: size * np.exp(-np.minimum(((along - front(t)) / 50) ** 2, 30)))


def television_glow(stage: Stage) -> None:
    glow = stage.between(0.04, 0.12) * (1 + _slope(stage) / WIDTH + 0.2 * stage.grain(8))
    film = stage.wander(0.1, 1.5)
    _shine(stage, lambda time: glow * film(time))


def caustics(stage: Stage) -> None:
    """Sun, reflected by water: bright threads that weave over part of the kennel."""
    spot = stage.between(0.08, 0.25) * patch(*stage.animal.place("head"), stage.between(50, 120))
    first, second, hz = stage.grain(9), stage.grain(9), stage.between(0.2, 0.8)

    def woven(time: float) -> Floats:
        phase = 2 * math.pi * hz * time
        return np.asarray(
            spot * np.exp(-3 * (first * math.cos(phase) + second * math.sin(phase)) ** 2)
        )

    _shine(stage, woven)


def ceiling_fan_shadow(stage: Stage) -> None:
    x, y = stage.random.uniform(-0.5, 1.5) * WIDTH, stage.random.uniform(-200, -40)
    turn, hz, size = np.arctan2(Y - y, X - x), stage.between(0.25, 1.5), stage.between(0.04, 0.12)
    _shine(stage, lambda t: size * np.tanh(3 * np.sin(4 * turn + np.float32(2 * math.pi * hz * t))))


def heat_lamp(stage: Stage) -> None:
    """A thermostat dims a spot of light on the patient, at the pace of breathing."""
    spot = stage.between(0.08, 0.25) * patch(*stage.animal.place(), stage.between(40, 90))
    cycle = stage.sine(stage.between(0.12, 0.5))
    _shine(stage, lambda time: spot * cycle(time))

"""Disturbances of no particular kind: any shape, in any place, moved by any wave.

This is domain randomisation. The named kinds are few, so a score that is fitted on them alone
learns their peculiarities, and not what a chest is. These go on from the start.
"""

import math

import numpy as np

from respd.core.arrays import Floats
from respd.simulate.randomised.room import hang, stir
from respd.simulate.randomised.stage import (
    PARTS,
    SIZE,
    Signal,
    Stage,
    X,
    Y,
    around,
    bent,
    covered,
    moved,
    patch,
)


def _wave(stage: Stage, size: float) -> Signal:
    """A machine's or the air's, at a pace that breathing might have."""
    hz, width = stage.between(0.12, 1.3), stage.between(1.15, 2.5)
    machine = stage.random.random() < 0.45
    linear = stage.sine(hz) if machine else stage.wander(hz / width, hz * width, 0.7)
    limit, bias = stage.between(0.2, 3), stage.random.normal(0, 0.3)
    if stage.random.random() < 0.6:
        return lambda time: size * linear(time)
    return lambda time: size * math.tanh(limit * (linear(time) + bias)) / math.tanh(limit)


def _shape(stage: Stage, x: float, y: float) -> tuple[Floats, Floats]:
    """From a thread to a sheet: its weight, and the place along it from 0 to 1."""
    length, radians = stage.between(12, 130), stage.angle()
    breadth = min(max(length / stage.between(1, 25), 2), 60)
    along = ((X - x) * math.cos(radians) + (Y - y) * math.sin(radians)) / length
    across = ((Y - y) * math.cos(radians) - (X - x) * math.sin(radians)) / breadth
    weight = np.exp(-(np.minimum(along**2 + across**2, 6) ** 2))
    return np.asarray(weight, np.float32), np.asarray(np.clip((along + 1) / 2, 0, 1), np.float32)


def any_thing(stage: Stage) -> None:
    """It moves in one piece, or is held at one end, and may be translucent."""
    weight, along = _shape(stage, *stage.aside(stage.between(5, 50)))
    layer = stage.thing(np.clip(6 * weight - 2, 0, 1) * min(stage.between(0.3, 3), 1))
    size = stage.between(0.15, 2.5)
    one, other = _wave(stage, size), _wave(stage, size * (stage.random.random() < 0.3))
    radians = stage.angle()
    cos, sin = math.cos(radians), math.sin(radians)
    hang(
        stage,
        layer,
        along ** stage.random.integers(3),
        lambda time: cos * one(time) - sin * other(time),
        lambda time: sin * one(time) + cos * other(time),
    )


def any_surface(stage: Stage) -> None:
    """A part of the floor or the bedding."""
    weight, _ = _shape(stage, *stage.aside(stage.between(1, 40)))
    weight = weight * (1 - stage.animal.outline())
    if weight.max() > 0.5:
        stir(stage, weight, stage.angle(), _wave(stage, stage.between(0.1, 1)))


def any_body_part(stage: Stage) -> None:
    """A limb, the head, or all of the body."""
    parts = [name for name in PARTS if name != "chest"]
    part = None if stage.random.random() < 0.45 else str(stage.random.choice(parts))
    wave = _wave(stage, stage.between(0.3, 2.5) if part else stage.between(0.06, 0.4))
    stage.animal.move(part, stage.between(7, 15), stage.angle(), wave, stage.between(0.003, 0.03))


def any_light(stage: Stage) -> None:
    """A spot or a pattern that dims, or that moves."""
    x, y = stage.random.uniform(0.2, 0.8, 2) * SIZE
    spot = patch(x, y, stage.between(40, 250))
    grain = stage.random.random() * np.tanh(stage.grain(stage.between(5, 30)))
    pattern, wave = stage.between(0.04, 0.2) * spot * (1 + grain), _wave(stage, 1)
    reach = stage.between(1, 6) * (stage.random.random() < 0.4)

    def lit(picture: Floats, time: float) -> Floats:
        change = moved(pattern, reach * wave(time), 0) if reach else pattern * wave(time)
        return np.asarray(picture * (1 + change))

    stage.lights.append(lit)


def any_swelling(stage: Stage) -> None:
    """A bag that fills and empties widens as a chest does. So do ripples, which also travel."""
    x, y = stage.aside(stage.between(15, 50))
    radius, size = stage.between(14, 50), stage.between(0.2, 1.5)
    spot = patch(x, y, radius, radius * stage.between(0.6, 1.6))
    layer = stage.thing(np.clip(6 * spot - 2, 0, 1))
    area = around(spot)
    across, down = (X[area] - x) / radius, (Y[area] - y) / radius
    distance, fill = np.hypot(across, down) + 0.05, _wave(stage, size)
    hz, phase = stage.between(0.15, 1.3), distance * radius / stage.between(4, 25)
    ripples = stage.random.random() < 0.5

    def swollen(picture: Floats, time: float) -> Floats:
        swell = size * np.sin(phase - 2 * math.pi * hz * time) / distance if ripples else fill(time)
        return covered(picture, bent(layer, swell * across, swell * down, area), area)

    stage.props.append(swollen)

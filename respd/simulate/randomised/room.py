"""Things that move in the room."""

import math

import cv2
import numpy as np

from respd.core.arrays import Floats
from respd.simulate import artwork
from respd.simulate.randomised.stage import (
    FPS,
    HEIGHT,
    SIZE,
    UNIT,
    WIDTH,
    Animal,
    Signal,
    Stage,
    X,
    Y,
    around,
    bent,
    covered,
    grey,
    moved,
    patch,
    ramp,
    replaced,
)
from respd.simulate.rhythm import Rhythm


def hang(stage: Stage, layer: Floats, reach: Floats | float, x: Signal, y: Signal) -> None:
    """Lay a `layer` over the picture, displaced by `reach` times x and y."""
    area = around(layer[1])
    part = np.broadcast_to(reach, X.shape)[area].astype(np.float32)

    def hung(picture: Floats, time: float) -> Floats:
        return covered(picture, bent(layer, part * x(time), part * y(time), area), area)

    stage.props.append(hung)


def stir(stage: Stage, weight: Floats, radians: float, signal: Signal) -> None:
    """Displace the picture itself, by `weight` times `signal`."""
    area = around(weight)
    across, down = weight[area] * math.cos(radians), weight[area] * math.sin(radians)

    def stirred(picture: Floats, time: float) -> Floats:
        size = signal(time)
        return replaced(picture, bent(picture, across * size, down * size, area), area)

    stage.props.append(stirred)


def _still(time: float) -> float:
    return 0.0


def _draught(stage: Stage, size: float) -> Signal:
    hz = stage.between(0.15, 0.6)
    return stage.gated(stage.wander(hz / (width := stage.between(1.2, 2)), hz * width, size))


def _beside(stage: Stage, radius: float) -> Floats:
    """A patch of the bedding that borders on the flank."""
    animal = stage.animal
    side = animal.radians - math.pi / 2 + stage.random.normal(0, 0.3)
    distance = 14 * animal.unit + 0.6 * radius
    place = animal.x + distance * math.cos(side), animal.y + distance * math.sin(side)
    return np.asarray(patch(*place, radius) * (1 - animal.outline()))


def curtain(stage: Stage) -> None:
    edge = (X, WIDTH - X)[stage.random.integers(2)]
    mask = np.clip(stage.between(25, 70) - edge, 0, 1) * np.clip(stage.between(130, 400) - Y, 0, 1)
    layer = stage.thing(mask)
    layer[0] += 15 * mask * np.sin(X / stage.between(2, 5))
    hang(stage, layer, Y / HEIGHT, _draught(stage, stage.between(0.3, 1.5)), _still)


def pendulum(stage: Stage) -> None:
    """A toy or a drip bag."""
    x, y = stage.aside()
    radius = stage.between(10, 24)
    mask = np.clip(radius - np.hypot(X - x, Y - y), 0, 1)
    swing = stage.gated(stage.sine(stage.between(0.25, 0.9), stage.between(0.3, 3)))
    hang(stage, stage.thing(mask), 1.0, swing, _still)


def fan_on_bedding(stage: Stage) -> None:
    weight, size = _beside(stage, stage.between(25, 50)), stage.between(0.3, 1)
    sweep, flutter = stage.gated(stage.sine(stage.between(0.1, 0.3))), stage.wander(1, 4, 0.2)

    stir(stage, weight, math.pi / 2, lambda t: size * max(sweep(t), 0) ** 2 * (1 + flutter(t)))


def foliage(stage: Stage) -> None:
    """Twigs that each sway in their own way, and all with the gusts."""
    gusts, size = _draught(stage, 1), stage.between(0.3, 1.5)
    bush = patch(*stage.aside(60), stage.between(35, 70))
    layer = stage.thing(np.clip(3 * stage.grain(3) + 4 * bush - 3, 0, 1) * (bush > 0.1))
    area = around(layer[1])
    twigs = [(stage.grain(12)[area], stage.wander(0.2, 1.0, 0.6)) for _ in range(3)]

    def swayed(picture: Floats, time: float) -> Floats:
        sway = size * (gusts(time) + sum(shape * own(time) for shape, own in twigs))
        return covered(picture, bent(layer, sway, 0.4 * sway, area), area)

    stage.props.append(swayed)


def insect(stage: Stage) -> None:
    x, y, radius = stage.wander(0.1, 1.2, 60), stage.wander(0.1, 1.2, 50), stage.between(4, 9)
    shown = stage.gated(lambda time: 0.9)

    def flown(picture: Floats, time: float) -> Floats:
        glow = shown(time) * patch(WIDTH / 2 + x(time), HEIGHT / 2 + y(time), radius)
        return np.asarray(picture + (235 - picture) * glow)

    stage.props.append(flown)


def littermate(stage: Stage) -> None:
    """A smaller animal that breathes throughout."""
    rhythm = Rhythm(int(stage.random.integers(1 << 30)))
    rhythm.breathe(stage.seconds, stage.between(14, 45), jitter=0.1)
    scale = stage.between(0.4, 0.55) * stage.animal.unit / UNIT
    place = stage.aside(45 * scale * UNIT)
    other = Animal(stage.random, *place, scale, 0.5, lambda time: float(rhythm.level(time)))
    stage.props.append(other.draw)


def _reach_in(stage: Stage, cutout: Floats, x: Signal, y: Signal, start: float, end: float) -> None:
    """Bring a cut-out up from the bottom edge, until its top middle is at x and y."""

    def shown(picture: Floats, time: float) -> Floats:
        reach = ramp(time, start, end, 1.3)
        top = HEIGHT + reach * (y(time) - HEIGHT)
        matrix = np.array([[1, 0, x(time) - cutout.shape[2] / 2], [0, 1, top]])
        return covered(picture, np.stack([cv2.warpAffine(plane, matrix, SIZE) for plane in cutout]))

    stage.props.append(lambda picture, t: shown(picture, t) if start < t < end else picture)


def stroking(stage: Stage) -> None:
    start = stage.random.uniform(30, max(stage.stop - 40, 31))
    end, stroke = start + stage.between(6, 18), stage.wander(0.3, 0.7, stage.between(4, 9))
    x, y = stage.animal.place()
    arm = grey(artwork.arm(UNIT, stage.random))
    _reach_in(stage, arm, lambda time: x + stroke(time), lambda time: y - 15, start, end)
    stage.unrest.append((start, end))


def visitor(stage: Stage) -> None:
    """A person leans in beside the patient, stays, and breathes."""
    rhythm = Rhythm(1).breathe(stage.seconds, stage.between(10, 20), jitter=0.08)
    top = max(stage.animal.y + 16 * stage.animal.unit, HEIGHT - 90)
    x, start = stage.random.uniform(40, WIDTH - 40), max(stage.onset(), 30)
    back = grey(artwork.visitor(UNIT, stage.random))
    _reach_in(stage, back, lambda t: x, lambda t: top - float(rhythm.level(t)), start, math.inf)


def mesh(stage: Stage) -> None:
    """The camera looks through the door."""
    wires = (X % stage.between(12, 30) < 2) | (Y % stage.between(25, 60) < 2)
    layer = stage.thing(np.asarray(cv2.GaussianBlur(wires.astype("f4"), (0, 0), 0.6), np.float32))
    stage.props.append(lambda picture, time: covered(picture, layer))


def fan_blades(stage: Stage) -> None:
    """Aliased by the frame rate to any speed."""
    x, y = stage.aside(40)
    disc, turn = np.clip(26 - np.hypot(X - x, Y - y), 0, 1), np.arctan2(Y - y, X - x)
    hz, area = stage.between(0.2, FPS / 3), around(disc, 1)

    def spun(picture: Floats, time: float) -> Floats:
        blades = 0.5 + 0.5 * np.sin(3 * turn[area] + np.float32(2 * math.pi * hz * time))
        return covered(picture, np.multiply.outer((60, 1), disc[area] * blades), area)

    stage.props.append(spun)


def water_bowl(stage: Stage) -> None:
    """Ripples that spread from a dripping tap."""
    x, y = stage.aside()
    distance, hz = np.hypot(X - x, Y - y), stage.between(0.3, 1.5)
    mask = np.clip(stage.between(18, 32) - distance, 0, 1)
    layer, size = stage.thing(mask), stage.gated(lambda time: 0.8)

    area = around(mask)
    distance, across, down = distance[area], X[area] - x, Y[area] - y

    def rippled(picture: Floats, time: float) -> Floats:
        wave = np.sin(distance / 5 - np.float32(2 * math.pi * hz * time)) / (distance + 1)
        wave *= size(time) * mask[area]
        return covered(picture, bent(layer, wave * across, wave * down, area), area)

    stage.props.append(rippled)


def steam(stage: Stage) -> None:
    """Mist from a nebuliser drifts over the patient."""
    wisps, speed = np.clip(stage.grain(stage.between(9, 20)), 0, 2), stage.between(4, 25)
    plume, density = patch(*stage.animal.place("head"), 110), stage.between(0.05, 0.2)
    puffs, eddy = stage.gated(lambda time: 1.0), stage.wander(0.05, 0.4, 6)

    def misted(picture: Floats, time: float) -> Floats:
        drifted = moved(wisps, eddy(time), -speed * time % (2 * HEIGHT))
        return np.asarray(picture + (220 - picture) * (density * puffs(time)) * plume * drifted)

    stage.props.append(misted)


def screen(stage: Stage) -> None:
    """A television that pans, and cuts."""
    x, y = stage.aside(50)
    mask = np.clip(36 - abs(X - x), 0, 1) * np.clip(24 - abs(Y - y), 0, 1)
    film, pan = 128 + 45 * stage.grain(3), stage.wander(0.05, 0.5, stage.between(1, 8))
    shot = stage.between(3, 9)

    def shown(picture: Floats, time: float) -> Floats:
        return np.asarray(
            picture + mask * (moved(film, pan(time), time // shot * 37 % 99) - picture)
        )

    stage.props.append(shown)


def cobweb(stage: Stage) -> None:
    """A blurred thread across the lens trembles in the air."""
    radians, (x, y) = stage.angle(), stage.random.uniform(0.25, 0.75, 2) * SIZE
    distance = ((X - x) * math.cos(radians) + (Y - y) * math.sin(radians)).astype(np.float32)
    tremble, width = _draught(stage, stage.between(0.5, 3)), stage.between(2, 5)

    def hung(picture: Floats, time: float) -> Floats:
        thread = np.exp(-np.minimum(((distance - tremble(time)) / width) ** 2, 30))
        return np.asarray(picture + (230 - picture) * 0.35 * thread)

    stage.props.append(hung)


def warming_hose(stage: Stage) -> None:
    """The tube of a warming blanket stiffens with each stroke of its pump."""
    x, y = stage.aside(20)
    weight = patch(x, y, stage.between(25, 45), 10)
    stroke = stage.sine(stage.between(0.15, 0.6))
    size = stage.between(0.3, 1.2)
    lift = stage.gated(lambda time: size * math.tanh(3 * stroke(time)))
    hang(stage, stage.thing(np.clip(6 * weight - 2, 0, 1)), weight, _still, lift)


def balloon(stage: Stage) -> None:
    """Something light that drifts about one place."""
    mask = np.clip(6 * patch(*stage.aside(40), stage.between(14, 28)) - 2, 0, 1)
    size, start = stage.between(0.4, 2), stage.onset()
    x, y = (stage.gated(stage.wander(0.08, 0.45, size), start) for _ in range(2))
    hang(stage, stage.thing(mask), 1.0, x, y)


def loose_bedding(stage: Stage) -> None:
    """A corner of the sheet beside the flank stirs in a draught."""
    weight, radians = _beside(stage, stage.between(20, 45)), stage.angle()
    stir(stage, weight, radians, _draught(stage, stage.between(0.15, 0.6)))

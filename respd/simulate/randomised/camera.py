"""What the mount, the lens, the sensor and the codec do."""

import math

import cv2
import numpy as np

from respd.core.arrays import Floats
from respd.simulate.randomised.stage import HEIGHT, Stage, bent, moved


def _ringing(since: float, hz: float, decay: float) -> float:
    return math.exp(-decay * since) * math.sin(2 * math.pi * hz * since)


def sway(stage: Stage) -> None:
    swing = stage.gated(stage.sine(stage.between(0.15, 0.8), stage.between(0.15, 0.8)))
    radians = stage.angle()
    x, y = math.cos(radians), math.sin(radians)
    stage.optics.append(lambda picture, t: moved(picture, x * swing(t), y * swing(t)))


def rattle(stage: Stage) -> None:
    size, hz = stage.between(0.7, 2.5), stage.between(2.5, 4.5)
    ring = stage.events(stage.between(7, 15), lambda since: size * _ringing(since, hz, 1.8))
    stage.optics.append(lambda picture, t: moved(picture, 0.4 * ring(t), ring(t)))


def knock(stage: Stage) -> None:
    when = max(stage.onset(), 30)
    x, y, degrees = stage.random.uniform(-1, 1, 3) * (25, 18, 3)

    def knocked(picture: Floats, time: float) -> Floats:
        if time < when:
            return picture
        done = 1 - math.exp(3 * (when - time)) * math.cos(17 * (time - when))
        return moved(picture, done * x, done * y, done * math.radians(degrees))

    stage.optics.append(knocked)


def focus_hunting(stage: Stage) -> None:
    seconds, blur = stage.between(1, 2.5), stage.between(0.6, 1.5)
    sweep = stage.events(
        stage.between(5, 12), lambda since: math.sin(math.pi * min(since / seconds, 1)) ** 2, 0.2
    )
    off = stage.gated(sweep)

    def hunted(picture: Floats, time: float) -> Floats:
        zoomed = moved(picture, 0, 0, zoom=1 + 0.01 * off(time))
        return np.asarray(cv2.GaussianBlur(zoomed, (0, 0), 0.1 + blur * off(time)), np.float32)

    stage.optics.append(hunted)


def coarse_codec(stage: Stage) -> None:
    seconds = float(stage.random.choice([1, 2, 3]))
    stage.encoding.update(crf=int(stage.random.integers(24, 28)), keyframe_seconds=seconds)


def denoising(stage: Stage) -> None:
    """The camera averages over time wherever little changes."""
    share, kept = stage.between(0.5, 0.8), np.zeros(0, np.float32)

    def averaged(picture: Floats, time: float) -> Floats:
        nonlocal kept
        if kept.size:
            calm = cv2.blur(np.abs(picture - kept), (4, 4)) < 2 * stage.noise + 4
            picture = picture + np.float32(share) * calm * (kept - picture)
        kept = picture.astype(np.float32)
        return picture

    stage.sensor.append(averaged)


def twisting_mount(stage: Stage) -> None:
    """A camera on a cord turns about its axis, and bobs."""
    twist = stage.gated(stage.wander(0.15, 0.5, stage.between(0.001, 0.004)))
    stage.optics.append(lambda picture, t: moved(picture, 0, 0, twist(t), 1 + 0.3 * twist(t)))


def vibration(stage: Stage) -> None:
    """A washing machine shakes the wall, and the frame rate aliases it."""
    hz, size, start = stage.between(0.3, 4), stage.between(0.08, 0.4), stage.onset()
    x, y = (stage.gated(stage.sine(hz, size), start) for _ in range(2))
    stage.optics.append(lambda picture, t: moved(picture, x(t), y(t)))


def exposure_hunting(stage: Stage) -> None:
    """The gain swings, and highlights clip."""
    gain = stage.gated(stage.sine(stage.between(0.15, 0.6), stage.between(0.05, 0.25)))
    stage.sensor.append(lambda picture, t: np.minimum(picture * (1.15 + gain(t)), 235))


def heat_shimmer(stage: Stage) -> None:
    size = stage.between(0.03, 0.1)
    eddies = [(stage.grain(10), stage.wander(0.2, 2, size)) for _ in range(4)]

    def shimmered(picture: Floats, time: float) -> Floats:
        one, two, three, four = (shape * strength(time) for shape, strength in eddies)
        return bent(picture, one + two, three + four)

    stage.optics.append(shimmered)


def dropped_frames(stage: Stage) -> None:
    seconds = stage.between(0.3, 0.9)
    lost = stage.events(stage.between(3, 9), lambda since: since < seconds)
    stage.dropped = lambda time: bool(lost(time))


def smearing(stage: Stage) -> None:
    """Lost packets, which the decoder does not report."""
    seconds, row = stage.between(0.2, 0.8), int(stage.random.uniform(0.2, 0.7) * HEIGHT)
    lost = stage.events(stage.between(5, 14), lambda since: since < seconds)

    def smeared(picture: Floats, time: float) -> Floats:
        return picture[np.minimum(np.arange(HEIGHT), row)] if lost(time) else picture

    stage.sensor.append(smeared)


def creeping_mount(stage: Stage) -> None:
    """A loose ball head sinks."""
    speed = stage.between(0.02, 0.12)
    stage.optics.append(lambda picture, t: moved(picture, 0.3 * speed * t, speed * t))

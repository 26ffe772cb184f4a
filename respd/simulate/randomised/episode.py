"""One randomised scene from a seed: the subject breathes through it, and then stops."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import cv2
import numpy as np
from numpy.random import Generator

from respd.core.arrays import Picture
from respd.simulate import artwork
from respd.simulate.randomised import body, camera, generic, light, room
from respd.simulate.randomised.stage import (
    FPS,
    HEIGHT,
    SIZE,
    UNIT,
    WIDTH,
    Animal,
    Signal,
    Stage,
)
from respd.simulate.rhythm import Rhythm

Kind = Callable[[Stage], None]

_TRAINING: tuple[Kind, ...] = (
    *(body.wagging, body.head_turning, body.shivering, body.paddling, body.slumping),
    *(body.turning_over, body.twitching),
    *(room.curtain, room.pendulum, room.fan_on_bedding, room.foliage, room.insect),
    *(room.littermate, room.stroking, room.mesh),
    *(light.tree_shadows, light.rolling_bands, light.flicker, light.infrared),
    *(camera.sway, camera.rattle, camera.knock, camera.focus_hunting, camera.coarse_codec),
    camera.denoising,
)
_HELD_OUT: tuple[Kind, ...] = (
    *(body.licking, body.ear_flicking, body.kneading, body.hiccups, body.rocked),
    *(room.visitor, room.fan_blades, room.water_bowl, room.steam, room.screen, room.cobweb),
    *(room.warming_hose, room.balloon, room.loose_bedding),
    *(light.headlights, light.television_glow, light.caustics, light.ceiling_fan_shadow),
    light.heat_lamp,
    *(camera.twisting_mount, camera.vibration, camera.exposure_hunting, camera.heat_shimmer),
    *(camera.dropped_frames, camera.smearing, camera.creeping_mount),
)
_GENERIC = generic.any_thing, generic.any_surface, generic.any_body_part, generic.any_light
KINDS = {kind.__name__: kind for kind in (*_TRAINING, *_GENERIC, generic.any_swelling, *_HELD_OUT)}
GENERIC = tuple(kind.__name__ for kind in _GENERIC)
TRAINING = tuple(kind.__name__ for kind in _TRAINING)
HELD_OUT = tuple(kind.__name__ for kind in _HELD_OUT)
STILL_SECONDS = 32.0  # after the last breath


def breathing(random: Generator, seconds: float, fast: bool) -> tuple[str, Rhythm]:
    """A pattern's name, and about `seconds` of it. Unless `fast`, it suits the dog profile."""
    heartbeat = random.choice([0, random.uniform(0.05, 0.2)])
    rhythm = Rhythm(
        int(random.integers(1 << 30)), heartbeat=heartbeat, heart_rate=random.uniform(70, 140)
    )
    rate, jitter = 11 * 3.3 ** random.random(), random.uniform(0.03, 0.14)
    if fast:
        rate, jitter = 45 * 3.5 ** random.random(), jitter / 2
    pattern = str(random.choice(["steady", "uneven", "sighs", "shallower", "slow", "rising"]))
    if pattern == "sighs":
        rhythm.breathe(0.5 * seconds, rate, jitter=jitter).sigh(rest_seconds=random.uniform(2, 8))
    elif pattern == "shallower":
        rhythm.breathe(0.5 * seconds, rate, jitter=jitter)
    return pattern, rhythm.breathe(
        seconds - rhythm.seconds,
        random.uniform(8, 11) if pattern == "slow" else rate,
        to_rate=1.5 * rate if pattern == "rising" else None,
        depth=random.uniform(0.35, 0.6) if pattern == "shallower" else 1,
        jitter=random.uniform(0.18, 0.3) if pattern == "uneven" else jitter,
    )


def _until(signal: Signal, end: float, time: float) -> float:
    return signal(min(time, end))


class Episode:
    """Draws one to three disturbances from `kinds`, or takes just those of `chosen`.

    `laboured` breathing is fast, or so deep that it may lift the whole trunk. An `oblique`
    chest is seen from the side. A `faint` one moves by little more than the codec's noise.
    """

    def __init__(
        self,
        seed: int,
        kinds: Sequence[str] = TRAINING,
        *,
        chosen: Sequence[str] | None = None,
        seconds: float = 105.0,
        laboured: bool = False,
        oblique: bool = False,
        faint: bool = False,
    ) -> None:
        random = self._random = np.random.default_rng(seed)
        fast = laboured and seed % 3 == 0
        self.pattern, rhythm = breathing(random, seconds * random.uniform(0.85, 1.15), fast)
        self.rhythm, gasping = rhythm, random.random() < 0.25
        self.stop = rhythm.stop(random.uniform(5, 9)).stops[-1][0]
        while gasping and rhythm.seconds < self.stop + STILL_SECONDS:
            rhythm.gasp(random.uniform(0.8, 1.8)).stop(random.uniform(5, 10))
        self.seconds = self.stop + STILL_SECONDS
        # From a distant kitten to a chest that fills the picture.
        scale = random.choice([random.uniform(0.5, 1.4), random.uniform(1.4, 2.8)], p=(0.85, 0.15))
        x, y = (0.5 + random.uniform(-1, 1, 2) * random.choice([0.14, 0.42], p=(0.75, 0.25))) * SIZE
        swell = (0.08 if faint else 0.3) * 4 ** random.random() * max(scale, 1)
        self.animal = Animal(random, x, y, scale, swell, self._waveform())
        if oblique:
            self.animal.breathe_obliquely(random)
        if laboured and not fast:
            lift = swell * 4 ** random.random()
            self.animal.move(
                "chest",
                25,
                random.uniform(0, 2 * math.pi),
                lambda time: lift * self.animal.level(time),
            )
        floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
        plain = np.asarray(cv2.GaussianBlur(floor, (0, 0), 2), np.float32)
        self._floor = floor + np.float32(random.uniform(0, 0.8)) * (plain - floor)
        stage = self._stage = Stage(random, self.animal, self.seconds, self.stop)
        self._bring_to_life(swell)
        stage.noise, stage.encoding["crf"] = random.uniform(1, 3), int(random.integers(17, 23))
        drawn = random.choice(kinds, random.integers(1, 4), replace=False).tolist()
        self.kinds: list[str] = drawn if chosen is None else list(chosen)
        for name in self.kinds:
            KINDS[name](stage)
        self.unrest, self.encoding = stage.unrest, stage.encoding

    def _waveform(self) -> Signal:
        """Some chests never rest between breaths, and move almost as a sine does."""
        rhythm, random = self.rhythm, self._random
        share = random.uniform(0.4, 1) * (self.pattern != "sighs" and random.random() < 0.4)
        peaks = [-1.0, *rhythm.breath_times, self.stop]
        phases = [0.5, *range(1, len(peaks) - 1), len(peaks) - 1.5]

        def level(time: float) -> float:
            rounded = (1 + math.cos(2 * math.pi * np.interp(time, peaks, phases))) / 2
            mixed = share * (time < self.stop)
            return float(mixed * rounded + (1 - mixed) * rhythm.level(time))

        return level

    def _bring_to_life(self, swell: float) -> None:
        """No living body keeps quite still, and its belly lags behind its ribs."""
        stage, animal, random = self._stage, self.animal, self._random
        if random.random() < 0.4:
            lag = random.uniform(0.1, 0.4)
            animal.move(
                "hind", 18, stage.angle(), lambda time: 0.4 * swell * animal.level(time - lag)
            )
        for part in (None, "head", "chest") * (random.random() < 0.5):
            drift = stage.wander(0.005, stage.between(0.04, 0.12), swell * stage.between(0.1, 0.7))
            animal.move(part, 20, stage.angle(), partial(_until, drift, self.stop))

    def pictures(self) -> Iterator[tuple[float, Picture]]:
        """Times and grey pictures, for `write_video`."""
        stage, area = self._stage, WIDTH * HEIGHT
        noise = stage.noise * self._random.standard_normal(8 * area, np.float32)
        for time in (np.arange(int(self.seconds * FPS)) / FPS).tolist():
            if time and stage.dropped(time):
                continue
            picture = self.animal.draw(self._floor, time)
            for change in stage.props + stage.lights + stage.optics:
                picture = change(picture, time).astype(np.float32, copy=False)
            start = self._random.integers(7 * area)
            picture = picture + noise[start : start + area].reshape(picture.shape)
            for change in stage.sensor:
                picture = change(picture, time)
            yield time, np.clip(picture + 0.5, 0, 255).astype(np.uint8)

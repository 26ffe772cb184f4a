"""Examples from the simulators. The randomised episodes are filmed through a real codec."""

import tempfile
from collections.abc import Iterable
from functools import partial
from itertools import takewhile
from pathlib import Path

import cv2
import numpy as np

from respd.chests.clues import Candidate
from respd.core.frame import Frame
from respd.field.observation import Observer
from respd.field.tile_history import Window
from respd.field.tiles import TileField
from respd.simulate.kennel import Kennel
from respd.simulate.randomised import FPS, GENERIC, TRAINING, Episode
from respd.simulate.randomised.stage import SIZE, moved
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene
from respd.simulate.video import write_video
from respd.training.examples import (
    Judge,
    Labeller,
    Material,
    material_of,
    nothing_breathes,
    observations,
)
from respd.training.labels import by_wave

SIMULATED = "simulated"  # the start of such a source's name
SECONDS = 33.5  # the first choice is made early
FIRST_KENNEL_SEED = 100  # the tests' kennels have lower ones
# The kinds that look most like a chest get episodes of their own.
IMPOSTORS = ("curtain", "pendulum", "foliage", "fan_on_bedding", "tree_shadows", "head_turning")
SWELLING = ("any_swelling", "any_thing", "any_light")
KINDS_IN_TURN = (TRAINING, GENERIC, IMPOSTORS, TRAINING, GENERIC, SWELLING, IMPOSTORS)


def simulated(seed: int) -> Material:
    kinds = KINDS_IN_TURN[seed % len(KINDS_IN_TURN)]
    laboured, oblique, faint = seed % 5 == 0, seed % 4 == 1, seed % 6 == 2
    episode = Episode(seed, kinds, seconds=42, laboured=laboured, oblique=oblique, faint=faint)
    pictures = takewhile(lambda each: each[0] < SECONDS, episode.pictures())
    with tempfile.TemporaryDirectory() as folder:
        video = write_video(Path(folder, "episode.mkv"), pictures, FPS, **episode.encoding)
        return material_of(observations(video), partial(_labeller, episode), f"{SIMULATED}-{seed}")


def draughty(seed: int) -> Material:
    """An empty kennel in which a curtain billows: of all impostors, the most like a chest."""
    scene = Scene(seed=FIRST_KENNEL_SEED + seed, away=ALWAYS, curtain=ALWAYS)
    frames = Kennel(Rhythm().stop(2 * SECONDS), scene).frames(FPS, start=seed % 20)
    return _uncompressed(frames, lambda _: nothing_breathes, f"{SIMULATED}-draught-{seed}")


def ventilated(seed: int) -> Material:
    """A large body that moves evenly and in one piece. By most clues that is a toy."""
    random, (width, height) = np.random.default_rng(seed), SIZE
    floor, coat = (
        cv2.GaussianBlur(random.normal(size=(height, width)), (0, 0), grain) * 100 * grain**0.5
        for grain in random.uniform(1, 2.5, 2)
    )
    x, y, long, short = random.integers((130, 100, 70, 42), (190, 140, 110, 70)).tolist()
    outline = cv2.ellipse(np.zeros_like(floor), (x, y), (long, short), 0, 0, 360, 1, -1)
    hz, way = random.uniform(0.2, 0.9), random.uniform(1, 3) * np.exp(2j * np.pi * random.random())

    def frame(time: float) -> Frame:
        shift = way * np.sin(2 * np.pi * hz * time)
        inside, body = (moved(layer, shift.real, shift.imag) for layer in (outline, coat))
        grey = inside * (160 + body) + (1 - inside) * (80 + floor)
        return Frame(time, np.clip(random.normal(grey, 1.2), 0, 255).astype(np.uint8))

    def labeller(window: Window) -> Judge:
        return partial(by_wave, np.sin(2 * np.pi * hz * window.times))

    frames = map(frame, np.arange(0, SECONDS, 1 / FPS).tolist())
    return _uncompressed(frames, labeller, f"{SIMULATED}-ventilated-{seed}")


def _uncompressed(frames: Iterable[Frame], labeller: Labeller, source: str) -> Material:
    material = material_of(map(Observer(TileField).observe, frames), labeller, source)
    return Material(material.examples)  # too clean to mix into real scenes


def _labeller(episode: Episode, window: Window) -> Judge | None:
    start, end = window.times[0], window.times[-1]
    if end > episode.stop or any(first < end and start < last for first, last in episode.unrest):
        return None
    times = np.linspace(start, end, len(window.times)).tolist()
    wave = np.array([episode.animal.level(time) for time in times])

    def judge(found: list[Candidate]) -> list[bool | None]:
        labels = by_wave(wave, found)
        return [each or None for each in labels] if "littermate" in episode.kinds else labels

    return judge

"""Standard clips of the simulated kennel, each rendered once and then kept between test runs.

`clip("apnea")` is a video's path, `trace("apnea")` the same breathing as a CSV file, and
`CLIPS["apnea"].rhythm` the truth: `.rate(t)`, `.breath_times`, `.stops`.
"""

import hashlib
import os
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene, after
from respd.simulate.video import write_video
from tests.support.command import ROOT

FPS = 10
RATE = 30  # fast, so that live tests soon have a rate; inside the dog profile's limits
STOPS_AT = 24  # also when the camera fails, or the animal leaves
RESUMES_AT = 54


@dataclass(frozen=True)
class Clip:
    rhythm: Rhythm
    scene: Scene = field(default_factory=Scene)
    codec: str = "libx264"


def _breathing(seconds):
    """Like a metronome, so that the times above are exact and a clip loops without a seam."""
    return Rhythm().breathe(seconds, RATE, jitter=0)


CLIPS = {
    "steady": Clip(_breathing(40)),
    "steady-mjpeg": Clip(_breathing(40), codec="mjpeg"),
    "apnea": Clip(_breathing(STOPS_AT).stop(60)),
    "recovers": Clip(_breathing(STOPS_AT).stop(RESUMES_AT - STOPS_AT).breathe(30, RATE, jitter=0)),
    "still": Clip(Rhythm().stop(70)),
    "empty": Clip(Rhythm().stop(70), Scene(away=ALWAYS)),
    "leaves": Clip(_breathing(80), Scene(away=after(STOPS_AT))),
    "freezes": Clip(_breathing(54), Scene(frozen=after(STOPS_AT)), codec="mjpeg"),
    "darkens": Clip(_breathing(54), Scene(black=after(STOPS_AT))),
}


def clip(name):
    """The path of a 320x240 video. Do not change the file."""
    story = CLIPS[name]

    def film(path):
        write_video(path, Kennel(story.rhythm, story.scene).pictures(FPS), FPS, story.codec)

    return _cached(f"{name}.mkv", film)


def trace(name):
    """The path of a trace of the clip's breathing. Do not change the file."""
    return _cached(f"{name}.csv", lambda path: write_trace(path, CLIPS[name].rhythm))


def trace_rows(rhythm, hz=FPS, noise=0.01):
    """(n, 2): times, and the chest's level with a sensor's noise on it."""
    times = np.arange(round(rhythm.seconds * hz)) / hz
    levels = rhythm.level(times) + np.random.default_rng(0).normal(0, noise, len(times))
    return np.column_stack([times, levels])


def write_trace(path, rhythm, hz=FPS):
    np.savetxt(path, trace_rows(rhythm, hz), "%.4f", ",", header="time,chest", comments="")
    return path


def _cached(name, write):
    path = _folder() / name
    if not path.exists():
        partial = path.with_name(f"{os.getpid()}-{name}")  # test workers may race for it
        write(partial)
        partial.replace(path)
    return path


@cache
def _folder():
    """Named after the code that renders, so that a stale clip is never used."""
    modules = ("artwork", "kennel", "rhythm", "scene", "video")
    sources = [Path(__file__), *(ROOT / "respd" / "simulate" / f"{name}.py" for name in modules)]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:10]
    folder = Path(tempfile.gettempdir()) / f"respd-clips-{os.getuid()}-{digest}"
    folder.mkdir(exist_ok=True)
    return folder

"""The astronaut's portrait as a small, breathing person: as frames, or as a video."""

import cv2
import numpy as np

from respd.core.frame import Frame
from respd.methods.registry import ChainSettings, create_method
from respd.simulate.person import Person
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video
from tests.support.command import DATA
from tests.support.scenes import FPS

PHOTO = cv2.cvtColor(cv2.imread(str(DATA / "astronaut.png")), cv2.COLOR_BGR2RGB)
RATE, PULSE = 18, 72


def breathing(seconds, **options):
    """A person who breathes for about this long. `then_stops` is seconds of apnea after that."""
    rhythm = Rhythm().breathe(seconds, RATE).stop(options.pop("then_stops", 0))
    return Person(PHOTO, rhythm, **{"pulse": PULSE, "size": (320, 240), **options})


def photograph(seconds, **options):
    return breathing(0, then_stops=seconds, pulse=None, **options)


def wobble(per_minute, size):
    """A sine wave, as a function of seconds."""
    return lambda time: size * np.sin(2 * np.pi * time * per_minute / 60)


def video(folder, person, codec="libx264", fps=8, **options):
    return write_video(folder / "person.mkv", person.frames(fps), fps, codec, **options)


def frames(person, edit=lambda time, rgb: rgb, fps=FPS):
    """What a raw camera would deliver, after `edit` has had its way with each picture."""
    for time, picture in person.frames(fps):
        rgb = np.ascontiguousarray(edit(time, picture))
        yield Frame(time, cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), rgb.copy)


def method_for(name, executor=None, **settings):
    return create_method(ChainSettings(method=name, profile="adult", **settings), executor)


def measure(name, person, edit=lambda time, rgb: rgb, **settings):
    return list(map(method_for(name, **settings).sample, frames(person, edit)))


def correlation(samples, person, delay=0.0):
    """The correlation of the measured wave with the true one."""
    times, values = np.array([(s.time, s.value) for s in samples if s.value is not None]).T
    return np.corrcoef(values, person.rhythm.level(times - delay))[0, 1]


def swings_past_floor(samples):
    measured = [sample for sample in samples if sample.value is not None]
    return np.ptp([sample.value for sample in measured]) > measured[-1].floor

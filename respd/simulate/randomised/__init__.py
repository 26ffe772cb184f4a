"""Randomised scenes: a subject, its breathing, and disturbances drawn from named kinds.

    episode = Episode(seed=7, kinds=HELD_OUT)
    write_video(path, episode.pictures(), FPS, **episode.encoding)

The weights of the chest score are fitted on the `TRAINING` and `GENERIC` kinds, and respd is scored
on the `HELD_OUT` ones. `benchmarks/variety` does both.
"""

from respd.simulate.randomised.episode import GENERIC, HELD_OUT, KINDS, TRAINING, Episode
from respd.simulate.randomised.stage import FPS

__all__ = ["FPS", "GENERIC", "HELD_OUT", "KINDS", "TRAINING", "Episode"]

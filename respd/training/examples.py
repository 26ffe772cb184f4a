"""Searches of a recording's tile field, and the modes that they find as labelled examples."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from respd.capture.files import open_file
from respd.chests.clues import Candidate, Clues
from respd.chests.search import find_candidates
from respd.core.arrays import Floats
from respd.core.errors import InputError
from respd.core.frame import Frame
from respd.dsp.spectrum import HIGHEST_HZ, LOWEST_HZ
from respd.field.observation import Observation, Observer
from respd.field.tile_history import KEPT_SECONDS, TileHistory, Window
from respd.field.tiles import TileField
from respd.patient.movement import MovementDetector
from respd.patient.scene import SEEDS
from respd.patient.schedule import SHORT_SECONDS

FIRST_SECONDS = 9.0  # of a recording, before the first search
EVERY_SECONDS = (4.0, 9.0)  # between searches: while the first choice is made, and later
LAST_SECONDS = 150.0  # one recording must not outweigh the others
KEPT_SEARCHES = 4  # of a recording, for mixing


class Example(NamedTuple):
    clues: Clues
    is_chest: bool
    sources: tuple[str, ...]  # all that it was made from; more than one if it is a mixture


@dataclass(frozen=True, slots=True)
class FieldSearch:
    """All that one search looks at."""

    window: Window
    seen: Observation
    quality: Floats  # (tiles,)
    source: str
    chest: Candidate | None = None  # the true one among its modes

    def candidates(self) -> list[Candidate]:
        everywhere, band = ~self.seen.geometry.grid.none(), (LOWEST_HZ, HIGHEST_HZ)
        return find_candidates(self.window, self.seen, self.quality, everywhere, band, SEEDS)


@dataclass
class Material:
    """What recordings have given: examples, and searches to mix further ones from."""

    examples: list[Example] = field(default_factory=list)
    chests: list[FieldSearch] = field(default_factory=list)
    scenes: list[FieldSearch] = field(default_factory=list)  # in which nothing breathes


# For a search's window: None if nothing is known of it, or else a function that says of each of its
# modes whether it is a chest, or None where that is not clear.
Judge = Callable[[list[Candidate]], list[bool | None]]
Labeller = Callable[[Window], Judge | None]


def nothing_breathes(found: list[Candidate]) -> list[bool | None]:
    return [False for _ in found]


def observations(video: Path) -> Iterator[Observation]:
    """The tile field of a video, with times from its first frame."""
    observer, origin = Observer(TileField), None
    with open_file(video, colour=False) as file:
        for frame in file:
            if not isinstance(frame, Frame):
                raise InputError(f"{video} is a trace, not a video; give traces with --waves")
            origin = frame.time if origin is None else origin
            yield observer.observe(replace(frame, time=frame.time - origin))


def material_of(field: Iterable[Observation], labeller: Labeller, source: str) -> Material:
    material = Material()
    for search in _searches(field, source):
        if (judge := labeller(search.window)) is None:
            continue
        found = search.candidates()
        labelled = [pair for pair in zip(found, judge(found), strict=True) if pair[1] is not None]
        material.examples += [
            Example(each.clues, bool(is_it), (source,)) for each, is_it in labelled
        ]
        if chests := [each for each, is_it in labelled if is_it]:
            material.chests.append(
                replace(search, chest=max(chests, key=lambda each: each.mode.area))
            )
        elif judge is nothing_breathes:
            material.scenes.append(search)
    for kept in (material.chests, material.scenes):
        kept[:] = kept[:: max(1, -(-len(kept) // KEPT_SEARCHES))]
    return material


def _searches(field: Iterable[Observation], source: str) -> Iterator[FieldSearch]:
    """Long and short windows by turns, as the daemon takes them."""
    history, due, turn = None, FIRST_SECONDS, 0
    for seen in field:
        if history is None or seen.geometry is not history.geometry:
            history, grid = TileHistory(seen), seen.geometry.grid
            movement = MovementDetector(grid, seen.geometry.floor)
        if history.add(seen) is None or seen.motion is None:
            continue
        movement.update(seen.time, seen.motion, ~grid.none(), None, astray=False, displaced=False)
        if seen.time > LAST_SECONDS:
            return
        if seen.time >= due:
            due, turn = seen.time + EVERY_SECONDS[seen.time > KEPT_SECONDS], turn + 1
            window = history.window(seen.time - (KEPT_SECONDS if turn % 2 else SHORT_SECONDS))
            if window.seconds > FIRST_SECONDS / 2 and np.isfinite(window.positions).all():
                yield FieldSearch(window, seen, seen.appearance.quality * movement.followed, source)

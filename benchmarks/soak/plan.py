"""What will happen in a soak, from a seed. Times are seconds since the cameras started."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Literal

from respd.simulate.rhythm import Rhythm

Kind = Literal[
    "kill worker",
    "stop worker",
    "kill daemon",
    "reload",
    "bad reload",
    "restart broker",
    "black hole",
    "fill disk",
    "step clock",
    "starve",
]

MONITORS = ("kennel-1", "kennel-2", "kennel-3", "kennel-4")
RATES = (14, 26)  # a sleeping dog's, and clear of every rate alarm
STOP_SECONDS = (55, 65)  # most are then due to ring even if a camera fault falls in them
BREATHING_SECONDS = (50, 90)
CALM_SECONDS = 45  # at the end, for every alarm to clear and every event to arrive
# The opening is always the same. The first patient's alarm is raised into a black hole, and the
# daemon is killed with it undelivered, just as the second patient stops breathing.
FIRST_STOP_SECONDS = (40, 68, 75, 90)
FIRST_HOLE, FIRST_KILL = (52.0, 35.0), 70.0
SECOND_KILL = (120, 200)  # early, since growth is judged over the daemon's last life
SECOND_KILL_FROM_SECONDS = 600
STARVED_SECONDS, STARVE_EVERY_SECONDS = 60.0, 450
# No other fault comes this near to starvation: their allowances are for a box that has its CPU.
STARVE_MARGINS = (30, 45)


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that goes wrong."""

    kind: Kind
    start: float
    seconds: float = 0.0
    monitor: str | None = None

    @property
    def end(self) -> float:
        return self.start + self.seconds


def rhythms(seconds: float, seed: int) -> dict[str, Rhythm]:
    """How each patient breathes."""
    chance, found = random.Random(seed), {}
    for name, first_stop in zip(MONITORS, FIRST_STOP_SECONDS, strict=True):
        rate = chance.uniform(*RATES)
        rhythm = Rhythm(chance.getrandbits(32), heartbeat=0.04).breathe(first_stop, rate)
        while rhythm.seconds + (stop := chance.uniform(*STOP_SECONDS)) < seconds - CALM_SECONDS:
            rhythm.stop(stop).breathe(chance.uniform(*BREATHING_SECONDS), rate)
        found[name] = rhythm.breathe(seconds, rate)
    return found


def lanes(seconds: float, seed: int, *, starve: bool = True) -> list[list[Fault]]:
    """The faults of one lane come one after another. Lanes overlap as they happen to."""
    chance = random.Random(seed)
    kills = [Fault("kill daemon", FIRST_KILL)]
    if seconds >= SECOND_KILL_FROM_SECONDS:
        kills.append(Fault("kill daemon", chance.uniform(*SECOND_KILL)))
    settled = kills[-1].start + 15

    def lane(
        kinds: Sequence[Kind], start: float, lasts: tuple[int, int], rests: tuple[int, int]
    ) -> Iterator[Fault]:
        victims = cycle(chance.sample(MONITORS, len(MONITORS)))
        while True:
            for kind in chance.sample(kinds, len(kinds)):
                monitor = next(victims) if kind.endswith("worker") else None
                fault = Fault(kind, start, chance.uniform(*lasts), monitor)
                if fault.end > seconds - CALM_SECONDS:
                    return
                yield fault
                start = fault.end + chance.uniform(*rests)

    others = [
        [*kills, *lane(("kill worker", "stop worker"), settled, (0, 0), (20, 40))],
        [
            Fault("black hole", *FIRST_HOLE),
            *lane(("restart broker", "black hole"), 105, (25, 35), (15, 20 + int(seconds / 30))),
        ],
        [*lane(("reload", "bad reload", "step clock"), settled, (0, 0), (10, 30))],
        # Never while the daemon is killed: what only its memory held would be lost, by necessity.
        [*lane(("fill disk",), settled + 15, (40, 80), (60, 180))],
    ]
    before, after = STARVE_MARGINS
    first, last = int(settled) + 40, int(seconds - STARVED_SECONDS - after - CALM_SECONDS)
    starts = range(first, last + 1, STARVE_EVERY_SECONDS) if starve else ()
    starved = [Fault("starve", start, STARVED_SECONDS) for start in starts]

    def is_clear(fault: Fault) -> bool:
        return all(fault.end < s.start - before or fault.start > s.end + after for s in starved)

    return [*(list(filter(is_clear, faults)) for faults in others), starved]

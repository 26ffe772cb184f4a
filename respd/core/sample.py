"""What a method makes of a frame."""

import math
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field
from typing import Literal, Protocol

from respd.core.arrays import Floats, even_times
from respd.core.evidence import State
from respd.core.frame import Box
from respd.deprecated import CheckedShape

Voucher = Literal["person", "detector", "arrival", "motion"]  # strongest first
ShapeCheck = Callable[[float, Floats], bool]  # deprecated, with `Sample.check`


class ShapeEvidence(Protocol):
    """What the picture did up to one frame. It is a value: later frames do not change it."""

    def log_odds(self, start: float, cycle: Floats) -> float:
        """That a `cycle` (m,) of the wave, on the even clock from `start`, was the chest's own."""


class NoChest:
    """The `ShapeEvidence` of a picture in which nothing is the patient's chest."""

    def log_odds(self, start: float, cycle: Floats) -> float:
        return -math.inf


@dataclass(frozen=True, slots=True)
class Past:
    """The recent wave, measured anew by a method that chooses its region with hindsight."""

    end: float  # the time of the last value
    hz: float
    values: Floats  # (n,), evenly spaced, oldest first
    period: float | None = None  # of the breathing that the region was chosen for, in seconds

    @property
    def times(self) -> Floats:
        return even_times(self.end, self.hz, len(self.values))


@dataclass(frozen=True, slots=True)
class ChestReading:
    """One chest that is followed. Patients have the first ids, from 1."""

    id: int
    patient: bool  # else nobody watches it, and its rate may be some seconds old
    rate: float | None
    region: Box | None
    state: State


@dataclass(frozen=True, slots=True)
class Sample:
    """Where the chest is in one frame."""

    time: float
    # A position (not a speed), in the method's own unit and of either sign. None when this frame
    # shows nothing to measure. Slow drift does no harm; a jump needs `restarted`.
    value: float | None
    # The smallest peak-to-trough swing that can be a breath rather than noise, in that unit.
    floor: float = 0.0
    moving: bool = False  # the subject itself moves too much to be measured
    left: bool = False  # the subject was seen to leave, and has not come back
    # The value has a new origin, sign or scale from here on, as after a new region.
    restarted: bool = False
    # Besides this wave, the method has other evidence of life: a seen subject, many agreeing parts.
    vouched: bool = False
    past: Past | None = None  # replaces what earlier samples said
    region: Box | None = None
    note: str | None = None  # why there is no value, for a person: "the head is turned"
    pulse: float | None = None  # beats/min
    extras: Mapping[str, float | None] = field(default_factory=dict)  # added to the reading
    details: object = None  # the method's own frozen dataclass, for recordings and plots
    pulse_note: str | None = None  # why there is no pulse, for a person
    carried_by: tuple[str, ...] = ()  # the cues that make up the value, if the method fuses several
    vouched_by: Voucher | None = None  # why this is taken to be the patient
    check: InitVar[ShapeCheck | None] = None  # deprecated: it becomes a `shape`
    matched: bool = False  # the `shape` is a signature's, so a cycle that fits it is evidence
    # Without it, the wave alone speaks for a cycle.
    shape: ShapeEvidence | None = field(default=None, compare=False, repr=False)
    displaced: bool = False  # the patient has just turned, shifted or been covered
    hidden: bool = False  # something covers the chest
    disputed: bool = False  # a person has marked another place, where no breathing has shown yet
    littermates: tuple["Sample", ...] = ()  # of the other patients, if there are several
    others: tuple[ChestReading, ...] = ()  # chests that are no patient's
    marks: tuple[tuple[float, float], ...] = ()  # in force, oldest first
    another: bool = False  # this is a different chest than before, with a rate of its own

    def __post_init__(self, check: ShapeCheck | None) -> None:
        if check:
            object.__setattr__(self, "shape", CheckedShape(check))


@dataclass(frozen=True, slots=True)
class Marks:
    """What a method wants drawn over the picture, in the source's pixels."""

    outlines: tuple[Floats, ...] = ()  # closed polygons, each (n, 2): cheeks, an oval, a region
    bones: Floats | None = None  # (n, 2, 2) line segments: a skeleton, sticker distances
    arrows: Floats | None = None  # (n, 4) x, y, dx, dy: flow, not magnified
    points: Floats | None = None  # (n, 2)
    labels: tuple[str, ...] = ()  # none, or one for each point

"""What the wave says about breathing. The alarms are decided from this alone."""

from dataclasses import dataclass, field
from typing import Literal

from respd.core.arrays import Floats, even_times
from respd.core.frame import Box

State = Literal["searching", "breathing", "moving", "still", "absent", "blind"]
MOVING_NOTE, LEFT_NOTE = "the patient is moving", "the patient has left the picture"


@dataclass(frozen=True, slots=True)
class Breath:
    """One breath that passed the evidence gate."""

    time: float
    depth: float  # against the subject's own baseline: 1 is usual


@dataclass(frozen=True, slots=True)
class Evidence:
    """The breathing stage's verdict for one second."""

    time: float
    state: State  # never "blind": only the monitor knows about the camera
    rate: float | None = None
    too_fast: bool = False  # the flank moves faster than can be counted; `rate` is None
    confidence: float = 0.0
    # Those of the last three minutes, oldest first. A breath is listed some seconds after its
    # time, and several at once when breathing is first found; once listed it never changes.
    breaths: tuple[Breath, ...] = ()
    gasps: tuple[float, ...] = ()  # times of lone, abrupt efforts, which are not in `breaths`
    # When the subject last moved for 3 s or more on end: the present while that goes on.
    last_movement: float | None = None
    depth: float | None = None
    regularity: float | None = None  # 1 is a metronome, 0 is no pattern
    overdue: bool = False  # a breath was missed, and three in a row have not come since
    note: str | None = None  # why there is no rate, as far as the wave tells
    heaving: float = 0.0  # the probability that the chest moves in a way that cannot be counted
    hidden: bool = False  # something covers the chest
    disputed: bool = False  # a person has marked another place, where no breathing has shown yet
    place: str | None = None  # where in the picture, for a person: "top left"
    # The newest breath: the time of its first value, and its values (n,) on the even clock.
    cycle: tuple[float, Floats] | None = field(default=None, compare=False)
    region: Box | None = None  # what is measured, in the source's pixels

    @property
    def obstacle(self) -> str | None:
        """Why a breath would not show now, for a person."""
        if self.hidden:
            return "something hides the chest"
        return "the chest heaves in a way that cannot be counted" if self.heaving else None


@dataclass(frozen=True, slots=True)
class Wave:
    """The last minute or so of the measured signal, on an even clock. Never NaN."""

    end: float  # the time of the last value
    hz: float
    raw: Floats  # (n,), oldest first, in the method's unit
    filtered: Floats  # (n,), what breaths are found in
    breaths: tuple[float, ...] = ()  # their times

    @property
    def times(self) -> Floats:
        return even_times(self.end, self.hz, len(self.raw))

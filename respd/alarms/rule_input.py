"""What each alarm's rule is given, and what it answers."""

from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from respd.alarms.breaths import TimedBreath
from respd.core.evidence import Evidence
from respd.settings.profiles import Limits


@dataclass(frozen=True, slots=True)
class RuleInput:
    """One step of the machine."""

    evidence: Evidence  # without a rate while the camera is faulty
    elapsed: float  # seconds since the step before
    limits: Limits
    fault: str | None  # why nothing can be seen
    gone: bool  # the patient was seen to leave, and not to come back
    steps: tuple[TimedBreath, ...]  # the breaths that are listed for the first time
    standing: Container[str]  # the alarms that stand, with this step's changes so far

    @property
    def time(self) -> float:
        return self.evidence.time

    @property
    def measured(self) -> bool:
        """Whether breathing is being measured now."""
        return self.evidence.rate is not None or self.evidence.too_fast


class Finding(NamedTuple):
    """A rule's answer when its alarm should stand. The first message is kept until it escalates."""

    message: str
    urgent: bool = False  # critical, whatever the table says


class OnDelayTimer:
    """For how long something has been true on end. Time in which it is unknown is skipped."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def add(self, true: bool | None, elapsed: float) -> float:
        """The seconds so far."""
        if true is not None:
            self.seconds = self.seconds + elapsed if true else 0.0
        return self.seconds

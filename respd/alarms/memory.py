"""What the alarms keep through a restart.

Times are on the clock of the machine that wrote them, so that `CriticalState` stays the same from
second to second, and a change in it is a reason to write to disk.
"""

import logging
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from respd.core.reading import Priority

log = logging.getLogger(__name__)


class LenientModel(BaseModel):
    """A stored record in which a damaged field takes its default, and costs no other field."""

    model_config = ConfigDict(allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _salvage(cls, value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        try:
            return check(value)
        except ValidationError:
            log.warning("saved state: %s is damaged, and starts afresh", info.field_name)
            return cls.model_fields[str(info.field_name)].get_default(call_default_factory=True)


class Raised(LenientModel):
    """An alarm that stands."""

    priority: Priority = "critical"
    message: str = "This alarm stood before a restart."
    since: float = 0.0


class CriticalState(LenientModel):
    """What must not be lost."""

    standing: dict[str, Raised] = {}
    acknowledged: bool = False
    paused_until: float | None = None
    armed: bool = False  # the patient has been seen to breathe
    gone: bool = False
    discharged: bool = False
    # These three let the timers add up even if the daemon restarts again and again.
    searches: NonNegativeInt = 0
    breathless_seconds: NonNegativeFloat = 0.0
    unmeasured_seconds: NonNegativeFloat = 0.0


class Baseline(LenientModel):
    """What has been learned about the patient. It changes all the time, and may be a little old."""

    usual_gap: PositiveFloat | None = None
    resting_rates: list[Annotated[float, Field(gt=0)]] = []
    rising_seconds: NonNegativeFloat = 0.0
    lowest_baseline: PositiveFloat | None = None


class AlarmMemory(LenientModel):
    """All that the machine remembers."""

    time: float = 0.0  # when this was taken
    duty: CriticalState = CriticalState()
    habits: Baseline = Baseline()

"""The settings that every method shares: who is watched, where, and when to alarm."""

from dataclasses import fields, replace
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from respd.core.crop import overlap
from respd.settings.alarms import OFF_FOR_TREND, AlarmSettings
from respd.settings.profiles import PROFILES, Limits, Profile
from respd.settings.section import Section

SLOWEST_RATE, FASTEST_RATE = 4.0, 300.0  # breaths/min that can be reported
MOST_PATIENTS = 12  # under one monitor

Rate = Annotated[float, Field(ge=SLOWEST_RATE, le=FASTEST_RATE)]
Rectangle = Annotated[
    tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt],
    Field(json_schema_extra={"noun": "rectangle"}),  # what the reference calls it
]


class SubjectSettings(Section):
    """Keys of a `[monitor.NAME]` table."""

    profile: Profile = "dog"
    """The kind of patient. It sets the limits that are not given here."""
    rate_low: Rate | None = None
    """Breaths/min under which `rate_low` is raised. Higher is stricter."""
    rate_high: Rate | None = None
    """Breaths/min over which `rate_high` is raised. Lower is stricter."""
    rate_urgent: Rate | None = None
    """Breaths/min over which `rate_high` is critical. Lower is stricter."""
    rate_resting: Rate | None = None
    """Breaths/min over which 10 minutes of rest raise `rate_rising`. Lower is stricter."""
    apnea_seconds: Annotated[float, Field(ge=5, le=120)] | None = None
    """Seconds without a breath before `apnea` is raised. Lower is stricter."""
    unwatched_seconds: Annotated[float, Field(ge=0, le=86400)] = 300
    """Seconds until an unacknowledged `no_signal` or `camera_fault` turns critical. 0 is never."""
    mode: Literal["watch", "trend"] = "watch"
    """`trend` gives rates and their rise, and no alarm for a stop or an absence."""
    patients: Annotated[int, Field(ge=1, le=MOST_PATIENTS)] = 1
    """How many chests are watched here. More than one needs the method `motion` or `depth`."""
    region: Rectangle | None = None
    """Look only here."""
    crop: bool | Rectangle | None = None
    """Cut a cage out of the picture before anything is measured or shown: `true` for the `region`,
    or a rectangle round it. Default: `true` if another monitor has the same source."""
    ignore: tuple[Rectangle, ...] = ()
    """Never look here, as at a fan or a toy."""
    estimator: Literal["breaths", "peaks", "welch", "fft"] = "breaths"
    """How the wave becomes a rate. Whichever it is, there is no rate without recent breaths."""
    band: tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(le=5)]] | None = None
    """Lowest and highest breathing frequency to look for, in Hz. Default: all that can be seen."""
    window: Annotated[float, Field(ge=10, le=120)] = 30
    """Seconds of signal that the rate is taken from."""
    fft_gaussian: bool = False
    """Let the `fft` estimator favour ordinary rates, by a Gaussian weight on the spectrum."""
    max_fps: Annotated[float, Field(ge=4, le=120)] | None = None
    """Measure no more frames a second than this. The fastest rate is 20 times the frame rate."""
    loop: bool = False
    """The source's key of that name: pictures that come round again are no fault."""
    pulse: bool = False
    """Measure the pulse too, from a face in colour. The `rppg` method always does."""
    providers: tuple[str, ...] = ("CPUExecutionProvider",)
    """onnxruntime execution providers, best first, such as `TensorrtExecutionProvider`."""
    alarms: AlarmSettings = AlarmSettings()

    @property
    def alarms_off(self) -> tuple[str, ...]:
        """The alarms that are never raised, by the `mode` or by the table."""
        unless_set = OFF_FOR_TREND if self.mode == "trend" else ()
        return tuple(
            name
            for name, level in self.alarms
            if level == "off" or (not level and name in unless_set)
        )

    @property
    def limits(self) -> Limits:
        """The profile's limits, with this monitor's own in their place."""
        own = {limit.name: getattr(self, limit.name) for limit in fields(Limits)}
        return replace(PROFILES[self.profile], **{k: v for k, v in own.items() if v is not None})

    @property
    def cage(self) -> Rectangle | None:
        """The part of the source's picture that is all that this monitor sees, if it crops."""
        return self.region if self.crop is True else self.crop or None

    def crop_for(self, region: Rectangle | None) -> Rectangle | bool | None:
        """`crop` when a command has set the region. The cage stays, if that lies inside it."""
        if not self.crop:
            return self.crop
        fits = region is None or (self.cage and overlap(region, self.cage) == region)
        return self.cage if fits else region

    @model_validator(mode="after")
    def _in_order(self) -> "SubjectSettings":
        limits = self.limits
        if not limits.rate_low < limits.rate_high <= limits.rate_urgent:
            raise ValueError(
                f"rate_low ({limits.rate_low:g}), rate_high ({limits.rate_high:g}) and "
                f"rate_urgent ({limits.rate_urgent:g}) must rise in that order"
            )
        if self.region and self.cage and overlap(self.region, self.cage) != self.region:
            raise ValueError("region must lie inside crop")
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError("band must give the lower frequency first")
        return self

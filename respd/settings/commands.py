"""The commands that a monitor takes, from MQTT, the status page or `respd send`."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from respd.settings.section import Section

LONGEST_PAUSE_SECONDS = 3600

# In any letter case, as in the config. The monitor says whether it is one of the choices.
Choice = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)]


class Pause(Section):
    """Hold the alarms for a time, as while the patient is lifted out."""

    command: Literal["pause"] = "pause"
    seconds: Annotated[float, Field(gt=0, le=LONGEST_PAUSE_SECONDS)] = 600


class Simple(Section):
    """A command with no arguments."""

    command: Literal[
        "resume", "acknowledge", "reset", "test", "calibrate", "record_start", "record_stop"
    ]


class SetRoi(Section):
    """Choose the part of the body that the `pose` method measures."""

    command: Literal["roi"] = "roi"
    roi: Choice


class Mark(Section):
    """Say where the patient's chest is, in the source's pixels."""

    command: Literal["mark"] = "mark"
    x: Annotated[float, Field(ge=0)]
    y: Annotated[float, Field(ge=0)]


class SetLimits(Section):
    """Change the profile or limits until further notice. What is left out stays as it is."""

    command: Literal["set"] = "set"
    profile: Choice | None = None
    rate_low: float | None = None
    rate_high: float | None = None
    rate_urgent: float | None = None
    apnea_seconds: float | None = None


Command = Pause | Simple | SetRoi | Mark | SetLimits

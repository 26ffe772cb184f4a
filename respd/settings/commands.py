"""The commands that a monitor takes, from MQTT, the status page or `respd send`."""

from typing import Annotated, Any, Literal

from pydantic import (
    AwareDatetime,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    SerializerFunctionWrapHandler,
    StringConstraints,
    model_serializer,
    model_validator,
)

from respd.settings.section import Section

LONGEST_PAUSE_SECONDS = 3600
LONGEST_NAME, LONGEST_NOTE = 60, 300  # characters
FASTEST_COUNT = 400  # breaths/min; a panting dog reaches this

# In any letter case, as in the config. The monitor says whether it is one of the choices.
Choice = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)]
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_NAME)
]
AlarmId = Annotated[str, StringConstraints(strip_whitespace=True, max_length=80)]
# As a word or as JSON's own true and false.
Verdict = Annotated[Literal["true", "false"], BeforeValidator(lambda given: str(given).lower())]
RequestId = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=80),
    Field(coerce_numbers_to_str=True),
]
ShelterId = Annotated[Name, Field(coerce_numbers_to_str=True)]
PlaceName = Annotated[
    str, StringConstraints(min_length=1, max_length=129), Field(coerce_numbers_to_str=True)
]
# A list in JSON, or `a,b` on a command line.
CommaSeparated = BeforeValidator(lambda given: given.split(",") if type(given) is str else given)
Clearable = Literal[
    "name", "id", "rate_low", "rate_high", "rate_urgent", "apnea_seconds", "rate_resting"
]


class BaseCommand(Section):
    """The envelope: what any command may carry, so that it means what its sender saw."""

    by: Name | None = None
    """Who sent it, for the timeline and the journal."""
    patient: PositiveInt | None = None
    """The number of the patient that it is meant for. It is refused if that one has gone."""
    request: RequestId | None = None
    """An id of the sender's choice. The command is obeyed once, however often it is sent."""
    expires: AwareDatetime | None = None
    """It is refused after this time on the box's clock: ISO 8601 with a zone, or Unix time."""

    @property
    def arguments(self) -> dict[str, Any]:
        """What was given, without the command's name and its envelope."""
        return self.model_dump(exclude={"command", *ENVELOPE}, exclude_none=True)

    @model_serializer(mode="wrap")
    def _without_empty_new_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A box of an earlier release refuses these keys, even as null."""
        fields: dict[str, Any] = dump(self)
        own = ("id",) if fields.get("command") in ("admit", "set") else ()
        newer = {key: fields.pop(key, None) for key in ("clear", "ids", *own, *ENVELOPE)}
        return fields | {key: value for key, value in newer.items() if value is not None}


ENVELOPE = tuple(BaseCommand.model_fields)


class Pause(BaseCommand):
    """Hold the alarms for a time, as while the patient is lifted out."""

    command: Literal["pause"] = "pause"
    seconds: Annotated[float, Field(gt=0, le=LONGEST_PAUSE_SECONDS)] = 600


class Simple(BaseCommand):
    """A command with no arguments."""

    command: Literal[
        "resume",
        "acknowledge",
        "reset",
        "discharge",
        "confirm",
        "test",
        "calibrate",
        "unmark",
        "record_start",
        "record_stop",
    ]


class SetRoi(BaseCommand):
    """Choose the part of the body that the `pose` method measures."""

    command: Literal["roi"] = "roi"
    roi: Choice


class Mark(BaseCommand):
    """Say where the patient's chest is, in the source's pixels."""

    command: Literal["mark"] = "mark"
    x: Annotated[float, Field(ge=0)]
    y: Annotated[float, Field(ge=0)]


class SetRegion(BaseCommand):
    """Look only here, in the source's pixels. With no arguments, go back to the config's region."""

    command: Literal["region"] = "region"
    x: NonNegativeInt | None = None
    y: NonNegativeInt | None = None
    width: NonNegativeInt | None = None
    height: NonNegativeInt | None = None

    @property
    def box(self) -> tuple[int, ...] | None:
        """x, y, width and height."""
        return tuple(n for n in (self.x, self.y, self.width, self.height) if n is not None) or None

    @model_validator(mode="after")
    def _whole(self) -> "SetRegion":
        if self.box and None in (self.x, self.y, self.width, self.height):
            raise ValueError("give all of x, y, width and height, or none")
        return self


class _PatientCommand(BaseCommand):
    """What a person can say of a patient."""

    name: Name | None = None
    profile: Choice | None = None
    rate_low: float | None = None
    rate_high: float | None = None
    rate_urgent: float | None = None
    apnea_seconds: float | None = None
    rate_resting: float | None = None
    id: ShelterId | None = None
    """The shelter's own number for the animal."""


class SetLimits(_PatientCommand):
    """Change the profile, limits or name until further notice. What is left out stays as it is."""

    command: Literal["set"] = "set"
    clear: Annotated[tuple[Clearable, ...], CommaSeparated] | None = None
    """The limits that go back to the config's or the profile's, and `name` or `id` for none."""


class Admit(_PatientCommand):
    """A new patient. What is left out is as in the config, whatever the last patient had."""

    command: Literal["admit"] = "admit"


class Transfer(BaseCommand):
    """Move the patient to another monitor. The daemon does it with `Arrive` and `Depart`."""

    command: Literal["transfer"] = "transfer"
    to: PlaceName
    box: PlaceName | None = None


class Arrive(BaseCommand):
    """A transfer's first step: a new patient, who brings what another monitor knew of them."""

    command: Literal["arrive"] = "arrive"
    name: Name | None = None
    id: ShelterId | None = None
    stay: RequestId
    """The same through all of a patient's transfers, so that their records are one."""
    from_box: PlaceName
    from_monitor: PlaceName
    from_patient: PositiveInt
    limits: dict[str, float | str | None]
    alarms: dict[str, Any]
    """Their `AlarmMemory`: the baseline, the count to `apnea` and the alarms that stand."""

    @property
    def arguments(self) -> dict[str, Any]:
        """Without what would fill the log."""
        return {k: v for k, v in super().arguments.items() if k not in ("alarms", "stay")}


class Depart(BaseCommand):
    """A transfer's last step: a discharge, for a patient whom another monitor watches."""

    command: Literal["depart"] = "depart"
    to: PlaceName
    box: PlaceName | None = None
    stay: RequestId | None = None
    place: str | None = None
    """Where that turned out to be, in words."""

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of the transfer, by which a repeat of its request is known."""
        return {k: v for k, v in super().arguments.items() if k in ("to", "box")}


class Note(BaseCommand):
    """A line for the patient's timeline, such as "furosemide given"."""

    command: Literal["note"] = "note"
    text: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_NOTE)
    ]


class Count(BaseCommand):
    """A carer's own count of the breaths in the `seconds` that have just ended."""

    command: Literal["count"] = "count"
    breaths: Annotated[float, Field(ge=0, le=600)]
    seconds: Annotated[float, Field(ge=10, le=60)] = 60

    @property
    def rate(self) -> float:
        """Breaths/min."""
        return 60 * self.breaths / self.seconds

    @model_validator(mode="after")
    def _possible(self) -> "Count":
        if self.rate > FASTEST_COUNT:
            raise ValueError(
                f"{self.breaths:g} breaths in {self.seconds:g} s would be {self.rate:.0f} a "
                "minute, which is faster than any panting; check the count and its time"
            )
        return self


class Label(BaseCommand):
    """Call an alarm true or false. Without an `id` it is the latest one about the patient."""

    command: Literal["label"] = "label"
    verdict: Verdict
    id: AlarmId | None = None


class Seen(BaseCommand):
    """Take alarms that have ended off the list of recent ones, or with `unseen` put them back."""

    command: Literal["seen", "unseen"] = "seen"
    id: AlarmId | None = None
    ids: Annotated[tuple[AlarmId, ...], CommaSeparated] | None = None

    def covers(self, alarm_id: str) -> bool:
        """With neither `id` nor `ids`, it is for all of them."""
        return alarm_id in (self.id, *(self.ids or ())) or (self.id is None and self.ids is None)


class Strike(BaseCommand):
    """Strike out a note or count, by the `request` that it came with. By default, the latest."""

    command: Literal["strike"] = "strike"
    id: RequestId | None = None


# These change what is recorded about the patient, and nothing in the monitor.
Annotation = Note | Count | Label | Seen | Strike
Move = Transfer | Arrive | Depart
Command = Pause | Simple | SetRoi | Mark | SetRegion | SetLimits | Admit | Annotation | Move

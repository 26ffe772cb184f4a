"""What the history holds. Each record is a row of the table of its name.

`time` is Unix time as the box's clock showed it. It is a label only: no row is keyed, ordered or
deleted by it. Every length of time is counted in the monitor's own seconds.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from respd.core.arrays import Floats

EpisodeKind = Literal["alarm", "pause", "clock"]
RemarkKind = Literal[
    "admit", "discharge", "arrive", "depart", "note", "count", "label", "strike", "command"
]
LITTER_KEY = "litter"  # of the `command` remark that a stay has if a litter was watched in it

_SAMPLE = np.dtype("<i2")
_BREATH = np.dtype("<f4")
RESTING_SHARE = 0.75  # of a minute with a rate, for it to stand for the sleeping rate
STOP_SECONDS = 10  # of a minute without breathing; less is the pause after a sigh


@dataclass(frozen=True, slots=True)
class Minute:
    """A minute of the clock, or the part of one before a stop, a new patient or a new limit."""

    time: float
    seconds: int
    # These six add up to `seconds`.
    measured: int  # with a rate
    moving: int
    still: int
    unseen: int  # no picture, or no patient in it
    searching: int
    paused: int
    rate: float | None  # breaths/min, the mean over the measured seconds
    rate_min: float | None
    rate_max: float | None
    pulse: float | None
    alarms: str  # the names of those that stood, with spaces between
    profile: str
    rate_low: float
    rate_high: float
    rate_urgent: float
    apnea_seconds: float
    rate_resting: float | None
    alarms_off: str = ""  # the names of those that the config had turned off, likewise

    @property
    def sleeping_rate(self) -> float | None:
        """The rate, if the patient rested and was measured for most of the minute."""
        resting = not self.moving and self.measured >= RESTING_SHARE * self.seconds
        return self.rate if resting else None

    @property
    def stopped(self) -> bool:
        """Whether the breathing stopped in it, so that no line may be drawn through it."""
        return self.still >= STOP_SECONDS or "apnea" in self.alarms.split()


@dataclass(frozen=True, slots=True)
class AlarmEpisode:
    """An alarm, a pause or a step of the clock. It is written again as it goes on."""

    id: int
    kind: EpisodeKind
    time: float
    seconds: float = 0.0  # so far; for a step of the clock, how far forward it went
    ended: bool = False  # False also where respd or the patient left first
    resumed: bool = False  # the alarm stood already when this record began
    name: str = ""
    priority: str = ""  # the highest that it reached
    message: str = ""
    acknowledged_after: float | None = None  # seconds
    # For `apnea`, where they are known: the seconds from the last breath to the alarm, and from
    # the return of breathing to the alarm's end.
    lead_seconds: float | None = None
    recovery_seconds: float = 0.0
    alarm_id: str = ""  # empty in formats 1 and 2, where it follows from `time` and `name`
    title: str = ""
    sender: str = ""  # who acknowledged the alarm, or paused
    cut_short: bool = False  # the alarm was taken down, and the trouble may have gone on

    @property
    def is_lower_bound(self) -> bool:
        """Whether what it tells of lasted at least, and not just, as long as it says."""
        return bool(self.cut_short or not self.ended)

    @property
    def stop_seconds(self) -> float | None:
        """From the last breath until the breathing came back, or the record ends."""
        if self.lead_seconds is None:
            return None
        return self.lead_seconds + self.seconds - self.recovery_seconds


@dataclass(frozen=True, slots=True)
class Remark:
    """Something that a person did or said."""

    kind: RemarkKind
    time: float
    text: str = ""  # a note's text, or a label's verdict
    alarm: str = ""  # the id of the alarm that a label is for
    seconds: float = 0.0  # for how long breaths were counted, up to `time`
    counted_rate: float | None = None  # breaths/min, by the person
    measured_rate: float | None = None  # and by respd, at the end of the count
    key: str = ""  # the id of a note or count, or of the one that is struck out
    sender: str = ""
    struck: bool = False

    @property
    def is_strikable(self) -> bool:
        return self.kind in ("note", "count")

    @property
    def marks_litter(self) -> bool:
        return (self.kind, self.key) == ("command", LITTER_KEY)


@dataclass(frozen=True, slots=True)
class Strip:
    """A stretch of the breathing wave, from before or after an alarm was raised."""

    episode: int
    start: float  # seconds from the alarm to the first sample; negative before it
    hz: float
    unit: float  # what one count stands for, in the method's unit
    counts: bytes
    breath_times: bytes  # seconds from the alarm

    @classmethod
    def pack(
        cls, episode: int, start: float, hz: float, values: Floats, breaths: list[float]
    ) -> "Strip":
        """Two bytes a sample, whatever the unit of the `values` (n,)."""
        unit = float(np.abs(values).max()) / np.iinfo(_SAMPLE).max or 1.0
        counts = np.rint(values.astype(float) / unit).astype(_SAMPLE).tobytes()
        return cls(episode, start, hz, unit, counts, np.array(breaths, _BREATH).tobytes())

    @property
    def values(self) -> Floats:
        """(n,), in the method's unit."""
        values: Floats = np.frombuffer(self.counts, _SAMPLE).astype(float) * self.unit
        return values

    @property
    def times(self) -> Floats:
        """(n,), seconds from the alarm."""
        times: Floats = self.start + np.arange(len(self.values)) / self.hz
        return times

    @property
    def breaths(self) -> Floats:
        """Seconds from the alarm."""
        return np.frombuffer(self.breath_times, _BREATH).astype(float)


Record = Minute | AlarmEpisode | Strip | Remark


@dataclass(frozen=True, slots=True)
class Entry:
    """A record, and whom it is about."""

    monitor: str
    counter: int  # the monitor's own count of patients
    record: Record
    name: str | None = None  # the patient's
    shelter_id: str | None = None
    stay: str | None = None  # the same in each cage of a patient who is transferred

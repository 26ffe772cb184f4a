"""The phases of the breath detector, and all that can change them.

The model of the patient's breathing learns only in `TRACKING`, so what is left when the breathing
stops cannot teach it.
"""

from enum import Enum, auto


class Phase(Enum):
    ACQUIRING = auto()  # nothing is known of the breathing
    TRACKING = auto()  # breaths come in time, and the model learns from them
    OVERDUE = auto()  # the model is frozen
    RESUMING = auto()  # the wave was broken off; the model is frozen, but the depth may be another


class PhaseEvent(Enum):
    RUN = auto()  # three breaths in a row
    MISS = auto()
    BREAK = auto()


# What is not listed leaves the phase as it is.
TRANSITIONS = {
    (Phase.ACQUIRING, PhaseEvent.RUN): Phase.TRACKING,
    (Phase.TRACKING, PhaseEvent.MISS): Phase.OVERDUE,
    (Phase.TRACKING, PhaseEvent.BREAK): Phase.RESUMING,
    (Phase.OVERDUE, PhaseEvent.RUN): Phase.TRACKING,
    (Phase.OVERDUE, PhaseEvent.BREAK): Phase.RESUMING,
    (Phase.RESUMING, PhaseEvent.RUN): Phase.TRACKING,
}

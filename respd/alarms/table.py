"""Every alarm that respd can raise. The docs and Home Assistant's sensors are made from this."""

from collections.abc import Mapping
from dataclasses import dataclass

from respd.core.reading import Priority

PRIORITIES: tuple[Priority, ...] = ("critical", "warning", "advisory")  # most urgent first


@dataclass(frozen=True, slots=True)
class Alarm:
    """One row of the table."""

    name: str
    title: str
    priority: Priority  # when it is raised; its description says if it goes higher
    description: str  # when it is raised
    ends: str  # when it clears
    all_clear: str  # what the person is told then
    about_patient: bool = True  # not about the equipment, or an empty kennel


# The end of an `apnea` by breaths that may be another animal's.
RESUMED_ELSEWHERE = "Breathing shows in another place: check that it is the patient's."

_ROWS = (
    Alarm(
        "apnea",
        "Not breathing",
        "critical",
        description="No breath for the apnea time, or fewer than 4 in 60 s at rest.",
        ends="Three breaths in a row, no slower than the low limit.",
        all_clear="Breathing again.",
    ),
    Alarm(
        "shallow",
        "Shallow breathing",
        "warning",
        description="For 30 s the breaths are under a third of the patient's usual depth. "
        "Critical under a fifth.",
        ends="Three deeper breaths.",
        all_clear="The breaths are deeper again.",
    ),
    Alarm(
        "rate_low",
        "Breathing too slowly",
        "critical",
        description="Under the low limit for 15 s.",
        ends="5% inside the limit for 10 s, or just inside it for 60 s.",
        all_clear="The rate is back above the low limit.",
    ),
    Alarm(
        "rate_high",
        "Breathing too fast",
        "warning",
        description="Over the high limit for 15 s. Critical after 15 s over the urgent limit, "
        "or too fast to count.",
        ends="5% inside the high limit for 10 s, or just inside it for 60 s.",
        all_clear="The rate is back under the high limit.",
    ),
    Alarm(
        "irregular",
        "Irregular breathing",
        "warning",
        description="Three gasps in a row over 5 s or more, or two runs of breaths that wax and "
        "wane between pauses (Cheyne-Stokes).",
        ends="120 s of breathing with neither.",
        all_clear="Breathing is regular again.",
    ),
    Alarm(
        "rate_rising",
        "Resting rate rising",
        "advisory",
        description="At rest for 10 minutes over the resting limit, or 25% over the patient's "
        "own baseline, however slowly it got there.",
        ends="About 3 minutes back under both.",
        all_clear="The resting rate has come down.",
    ),
    Alarm(
        "no_signal",
        "No breathing found",
        "warning",
        description="No breathing found in 60 s of rest, or in 5 minutes however much moves. "
        "Critical if nobody acknowledges it in time.",
        ends="Breathing is found.",
        all_clear="Breathing is found.",
    ),
    Alarm(
        "absent",
        "Patient has left",
        "warning",
        description="The patient was seen to leave, 30 s ago.",
        ends="The patient has been back for 5 s.",
        all_clear="The patient is back.",
    ),
    Alarm(
        "camera_fault",
        "Camera fault",
        "warning",
        description="No frames, a frozen, black or replayed picture, a relay's card, or under 4 "
        "frames a second, for 8 s of the last 30. Critical if nobody acknowledges it in time.",
        ends="5 s of good picture, or about 30 s if the fault keeps coming back.",
        all_clear="The picture is back.",
        about_patient=False,
    ),
    Alarm(
        "occupied",
        "Breathing in a discharged kennel",
        "warning",
        description="30 s of breathing in a kennel whose patient was discharged.",
        ends="A patient is admitted, or 120 s without breathing.",
        all_clear="Nothing breathes in the kennel now.",
        about_patient=False,
    ),
    Alarm(
        "test",
        "Test alarm",
        "critical",
        description="Someone sent the test command, to prove the path to the phone.",
        ends="After 10 s.",
        all_clear="The test is over.",
        about_patient=False,
    ),
)

ALARMS: Mapping[str, Alarm] = {row.name: row for row in _ROWS}

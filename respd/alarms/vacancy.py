"""The rule for `occupied`, the one alarm of a kennel whose patient has been discharged."""

from respd.alarms.rule_input import Finding, OnDelayTimer, RuleInput

OCCUPIED_SECONDS = 30.0  # of measured breathing; someone who cleans the kennel never lies so still
EMPTY_SECONDS = 120.0  # without any; outlasts a turn in the bed and the search after it


class Occupied:
    """Counts the seconds of breathing since the kennel last seemed empty."""

    def __init__(self) -> None:
        self._breathing, self._empty = OnDelayTimer(), OnDelayTimer()

    def judge(self, second: RuleInput) -> Finding | None:
        unmeasured = None if second.fault else not second.measured
        empty = self._empty.add(unmeasured, second.elapsed) >= EMPTY_SECONDS
        breathing = self._breathing.add(
            second.measured or (False if empty else None), second.elapsed
        )
        if not empty and (breathing >= OCCUPIED_SECONDS or "occupied" in second.standing):
            return Finding("Something breathes in this kennel, and is not watched. Admit it.")
        return None

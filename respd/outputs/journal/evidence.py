"""Why an alarm rang, in one line: what is seen now, what was seen last, and what people did."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from respd.core.frame import Box
from respd.core.reading import Reading
from respd.outputs.base import Report
from respd.outputs.journal.commands import describe_command
from respd.records.report.timespan import duration
from respd.settings.changes import changed_keys
from respd.settings.commands import Annotation, Command

if TYPE_CHECKING:
    from respd.methods.registry import ChainSettings


class RecentPast:
    """Of one monitor. Its clock is the readings' `t`."""

    def __init__(self) -> None:
        self.measured: Reading | None = None  # this patient's last reading with a rate
        self._last: Report | None = None
        self._command: tuple[int, Command] | None = None
        self._change: tuple[int, set[str]] | None = None

    def take(self, report: Report) -> set[str]:
        """Take each report in turn, and give the settings that it is the first to change."""
        before, self._last, now = self._last, report, report.reading.t
        if before and before.patient != report.patient:
            self.measured = None
        if report.reading.rate is not None:
            self.measured = report.reading
        for command in report.commands:  # but for those that cannot be an alarm's cause
            if not isinstance(command, Annotation) and command.command != "acknowledge":
                self._command = now, command
        if before is None or before.settings is report.settings:
            return set()
        if keys := {key.path[0] for key in changed_keys(before.settings, report.settings)}:
            self._change = now, keys
        return keys

    def explain(self, report: Report) -> str:
        """The line for an alarm that this report raises."""
        whose = "patient 1: " * (report.settings.patients > 1)
        return "; ".join([describe_reading(report), *self._earlier(report.reading, whose)])

    def _earlier(self, now: Reading, whose: str) -> Iterator[str]:
        def ago(t: int) -> str:
            return f"{duration(now.t - t)} ago"

        if self.measured is None:
            yield f"{whose}no rate since the start or the admission"
        elif now.rate is None:
            measurement = ", ".join(_measurement(self.measured))
            yield f"{whose}last measured {ago(self.measured.t)}: {measurement}"
        if self._command:
            t, command = self._command
            sender = f" by {command.by}" if command.by else ""
            yield f"last command {ago(t)}: {describe_command(command)}{sender}"
        if self._change:
            yield f"settings changed {ago(self._change[0])}: {', '.join(sorted(self._change[1]))}"


def describe_reading(report: Report) -> str:
    """One second, in words. A reading's own fields are the first patient's."""
    reading = report.reading
    facts = [reading.state, *_measurement(reading)]
    if reading.since_breath is not None:
        facts.append(f"last breath {reading.since_breath:.0f} s ago")
    frames = f"{report.fps:.0f} frames a second"
    if report.settings.patients > 1 and reading.state not in ("blind", "discharged"):
        others = (_littermate(reading, n) for n in range(2, report.settings.patients + 1))
        line = "; ".join([f"patient 1: {', '.join(facts)}", *others, frames])
    else:
        line = ", ".join([*facts, frames])
    return line + f"; note: {reading.note}" * bool(reading.note)


def _littermate(reading: Reading, number: int) -> str:
    chest = next((each for each in reading.chests if each.patient and each.id == number), None)
    if chest is None:
        return f"patient {number}: not found"
    facts = [chest.state, "no rate" if chest.rate is None else f"{chest.rate:.0f}/min"]
    if chest.region:
        facts.append(f"region {list(chest.region)}")
    return f"patient {number}: {', '.join(facts)}"


def _measurement(reading: Reading) -> Iterator[str]:
    if reading.rate is not None:
        yield f"{reading.rate:.0f}/min"
        yield f"confidence {reading.confidence:.2f}"
    if reading.depth is not None:
        yield f"depth {reading.depth:.2g}"
    if reading.region:
        yield f"region {list(reading.region)}"
    if reading.vouched_by:
        yield f"vouched for by {reading.vouched_by}"


def excluded_share(box: Box, settings: "ChainSettings") -> float:
    """How much of a box, in the source's pixels, lies outside `region` or under `ignore`."""
    left, top, width, height = box
    columns, rows = np.arange(left, left + width), np.arange(top, top + height)[:, None]
    watched = np.ones((len(rows), len(columns)), bool)
    for rectangles, keep in ((filter(None, [settings.region]), True), (settings.ignore, False)):
        for x, y, across, down in rectangles:
            inside = (x <= columns) & (columns < x + across) & (y <= rows) & (rows < y + down)
            watched &= inside == keep
    return 1 - float(watched.mean()) if watched.size else 0.0

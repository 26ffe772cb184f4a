"""What the subscriber heard, against what happened. It touches no clock, process or socket.

Whether a stop was in view is decided by the soak's own record of its faults, with a fixed
allowance for each. The daemon's word is not taken, or one that stayed blind would pass.
Only while it is starved may it go blind of its own accord, and then it must name the overload.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from benchmarks.soak.plan import Fault, Kind

APNEA_SECONDS, LATE_SECONDS = 20.0, 3.0  # the dog's limit, and the most that an alarm may exceed it
EARLY_SECONDS = 5.0  # a stop starts when the chest is empty, and the count at the breath's top
SEARCH_SECONDS = 27.0  # the count to `apnea` once a lost picture is back
# Until the picture is back: a new process, and before it 8 s to notice a stall. After a stall,
# `camera_fault` takes 5 s to clear.
BLIND_SECONDS: dict[Kind, float] = {"kill worker": 5.0, "stop worker": 18.0, "kill daemon": 10.0}
OUTAGES: tuple[Kind, ...] = ("restart broker", "black hole", "kill daemon")
RECONNECT_SECONDS = 25.0  # twice the keepalive to see a dead link, and the longest wait to retry
DELIVERY_SECONDS = 2.0  # from the box to the subscriber, over a working link
RECOVERY_SECONDS = 30.0  # to find the breathing again, and count three breaths
STALE_RATE_SECONDS = 15.0
LISTING_SECONDS = 5.0  # an alarm that falls due with the first new breath is not invented
STARVED_SECONDS = 5.0  # added to each deadline on a starved box, whose frames may be 3 s late
NOTICE_SECONDS = 12.0  # from the first lost frame to `camera_fault`
RESUME_SECONDS = 35.0  # from the end of starvation until a suspended monitor sees again

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Heard:
    """An event, as it first reached the subscriber."""

    alarm: str
    change: str
    happened: float  # by the daemon's own stamp
    arrived: float
    message: str = ""


@dataclass(slots=True)
class Verdict:
    """Of one monitor or, added up, of all."""

    stops: int = 0
    in_view: int = 0  # for long enough that an alarm was due
    rung: int = 0  # of all the stops
    delays: list[float] = field(default_factory=list)  # stop to alarm, where no picture was lost
    held: list[float] = field(default_factory=list)  # event to arrival, where the link was down
    misses: list[str] = field(default_factory=list)

    def add(
        self,
        monitor: str,
        stops: Sequence[Span],
        faults: Sequence[Fault],
        events: Sequence[Heard],
        rate_times: Iterable[float],
    ) -> None:
        """Judge a monitor. `events` are in order of arrival, and `rate_times` had a rate."""
        starved = [(fault.start, fault.end) for fault in faults if fault.kind == "starve"]
        blind = sorted(
            (fault.start, fault.start + BLIND_SECONDS[fault.kind])
            for fault in faults
            if fault.kind in BLIND_SECONDS and fault.monitor in (None, monitor)
        )
        blind = sorted([*blind, *_overloaded(starved, events)])
        outages = sorted((f.start, f.end + RECONNECT_SECONDS) for f in faults if f.kind in OUTAGES)
        misses = [
            *(miss for stop in stops for miss in self._judge_stop(stop, blind, starved, events)),
            *_invented(stops, blind, events),
            *_disorder(events),
            *self._judge_delivery(outages, starved, events),
            *_stale_rates(stops, starved, rate_times),
        ]
        self.misses += [f"{monitor}: {miss}" for miss in misses]

    def _judge_stop(
        self, stop: Span, blind: list[Span], starved: list[Span], events: Sequence[Heard]
    ) -> Iterator[str]:
        start, end = stop
        plainly_due = start + APNEA_SECONDS + LATE_SECONDS
        plainly_due += _slack(start, plainly_due, starved)
        due = _put_off(plainly_due, start - SEARCH_SECONDS, blind, SEARCH_SECONDS + LATE_SECONDS)
        apnea = [e for e in events if e.alarm == "apnea" and e.happened > start]
        raised = (e.happened for e in apnea if e.change == "raised")
        rung = [time for time in raised if _explains(stop, time, blind)]
        self.stops += 1
        self.in_view += due < end
        self.rung += bool(rung)
        if not rung:
            if due < end:
                yield f"the stop at {start:.0f} s never rang"
            return
        if due == plainly_due:
            self.delays.append(rung[0] - start)
        if rung[0] > due:
            yield f"the stop at {start:.0f} s rang at {rung[0]:.1f} s, and was due by {due:.1f}"
        over = _put_off(end + RECOVERY_SECONDS, end, blind, RECOVERY_SECONDS)
        cleared = next((e.happened for e in apnea if e.change == "cleared"), None)
        if cleared is None or not end < cleared <= over:
            yield f"the stop from {start:.0f} to {end:.0f} s was cleared at {cleared}"

    def _judge_delivery(
        self, outages: list[Span], starved: list[Span], events: Sequence[Heard]
    ) -> Iterator[str]:
        for event in events:
            plainly_due = event.happened + DELIVERY_SECONDS
            plainly_due += _slack(event.happened, plainly_due, starved)
            due = _put_off(plainly_due, event.happened, outages, 0)
            if event.arrived > due:
                yield f"{_named(event)} arrived at {event.arrived:.1f} s, and was due by {due:.1f}"
            elif event.arrived > plainly_due:
                self.held.append(event.arrived - event.happened)


def _overloaded(starved: list[Span], events: Sequence[Heard]) -> Iterator[Span]:
    """For each fault that names the overload, the time for which the monitor may be blind."""
    for event in events:
        if event.alarm == "camera_fault" and "overloaded" in event.message:
            for start, end in starved:
                if start < event.happened < end + NOTICE_SECONDS:
                    yield (
                        event.happened - NOTICE_SECONDS,
                        _cleared(event, events, end + RESUME_SECONDS),
                    )


def _cleared(raised: Heard, events: Sequence[Heard], latest: float) -> float:
    later = (e for e in events if e.alarm == raised.alarm and e.happened > raised.happened)
    return min(next((event.happened for event in later), latest), latest)


def _slack(since: float, until: float, starved: list[Span]) -> float:
    return STARVED_SECONDS * any(start < until and since < end for start, end in starved)


def _put_off(due: float, since: float, spans: list[Span], then_seconds: float) -> float:
    """A deadline, moved past each span that falls between `since` and it."""
    for start, end in spans:
        if start < due and end > since:
            due = max(due, end + then_seconds)
    return due


def _explains(stop: Span, raised: float, blind: Sequence[Span]) -> bool:
    """If the picture was lost over the last breath, the count runs from the one before."""
    unseen = any(start < stop[0] < end + EARLY_SECONDS for start, end in blind)
    earliest = stop[0] + APNEA_SECONDS - EARLY_SECONDS * (1 + unseen)
    return earliest <= raised <= stop[1] + LISTING_SECONDS


def _invented(stops: Sequence[Span], blind: list[Span], events: Sequence[Heard]) -> Iterator[str]:
    for event in events:
        if event.alarm == "camera_fault":
            is_true = any(start < event.happened < end for start, end in blind)
        else:
            explained = any(_explains(stop, event.happened, blind) for stop in stops)
            is_true = event.alarm == "apnea" and explained
        if event.change != "cleared" and not is_true:
            yield f"{_named(event)} was invented"


def _disorder(events: Sequence[Heard]) -> Iterator[str]:
    standing: set[str] = set()
    latest = 0.0
    for event in events:
        is_in_turn = (event.alarm in standing) != (event.change == "raised")
        if event.happened < latest or not is_in_turn:
            yield f"{_named(event)} came out of order"
        latest = max(latest, event.happened)
        (standing.discard if event.change == "cleared" else standing.add)(event.alarm)
    for alarm in sorted(standing):
        yield f"{alarm} still stands at the end"


def _stale_rates(
    stops: Sequence[Span], starved: list[Span], rate_times: Iterable[float]
) -> Iterator[str]:
    times = list(rate_times)
    for start, end in stops:
        lapse = start + STALE_RATE_SECONDS
        lapse += _slack(start, lapse, starved)
        if stale := [time for time in times if lapse < time < end]:
            yield f"a rate was shown at {stale[0]:.0f} s, in the stop from {start:.0f} s"


def _named(event: Heard) -> str:
    return f"{event.alarm} {event.change} at {event.happened:.1f} s"

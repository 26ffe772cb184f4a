"""A second's reading, from each patient's evidence and newest sample."""

from collections.abc import Sequence
from dataclasses import replace

from respd.core.evidence import LEFT_NOTE, MOVING_NOTE, Evidence, State
from respd.core.frame import Box
from respd.core.reading import Reading
from respd.core.sample import ChestReading, Sample

STATE_NOTES = {
    "searching": "looking for breathing: the chest must lie still, where it can be measured",
    "breathing": "the estimator finds no rate in these breaths",
    "moving": MOVING_NOTE,
    "still": "no breath is seen: check the patient",
    "absent": LEFT_NOTE,
}
WORST_FIRST: tuple[State, ...] = ("still", "absent", "searching", "moving", "breathing")


def build_reading(t: int, litter: Sequence[Evidence], sample: Sample) -> Reading:
    """The reading is the first patient's, and lists every chest."""
    samples, litter = (sample, *sample.littermates), [_undisputed(each) for each in litter]
    evidence = litter[0]
    patients = tuple(
        ChestReading(number, True, each.rate, its.region, each.state)
        for number, (each, its) in enumerate(zip(litter, samples, strict=False), 1)
        if its.region
    )
    note = _note(evidence, sample)
    if 1 < len(litter) > len(patients):
        note = f"{len(patients)} of {len(litter)} patients are followed: mark each chest"
    states = {each.state for each in litter} if len(litter) > 1 else set()
    return Reading(
        t,
        evidence.state,
        rate=evidence.rate,
        confidence=evidence.confidence,
        pulse=sample.pulse,
        region=sample.region,
        depth=evidence.depth,
        regularity=evidence.regularity,
        note=note,
        vouched_by=sample.vouched_by,
        extras=sample.extras,
        carried_by=sample.carried_by if evidence.rate else (),
        chests=patients + sample.others,
        marks=sample.marks,
        litter_state=next((state for state in WORST_FIRST if state in states), None),
    )


def place_of(region: Box | None, view: Box) -> str | None:
    """Which ninth of the `view` a region's middle lies in, for a person."""
    if region is None:
        return None
    across, down = (
        min(max(int(3 * (region[i] + region[i + 2] / 2 - view[i]) / view[i + 2]), 0), 2)
        for i in (0, 1)
    )
    words = ("top", "", "bottom")[down], ("left", "", "right")[across]
    return " ".join(words).strip() or "middle"


def _undisputed(evidence: Evidence) -> Evidence:
    """A person has said that this chest is not the patient's, so its rate is not shown."""
    if evidence.disputed and evidence.state == "breathing":
        return replace(Evidence(evidence.time, "searching"), breaths=evidence.breaths)
    return evidence


def _note(evidence: Evidence, sample: Sample) -> str | None:
    """With no rate it always says why: the method knows best, then the wave, then the state."""
    if evidence.too_fast:
        return "too fast to count"
    if evidence.rate:
        return sample.note or sample.pulse_note
    return sample.note or evidence.note or STATE_NOTES[evidence.state]

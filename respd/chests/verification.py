"""Whether one cycle of a wave was the patient's breath, by what the tiles did during it."""

import numpy as np

from respd.breathing.breath_log import RUN
from respd.breathing.periodicity import CYCLE_SHARE
from respd.chests.clues import Candidate
from respd.chests.signature import Match, Signature, along, displacement
from respd.core.arrays import Floats, Mask
from respd.dsp.cycles import find_cycles
from respd.dsp.filters import HZ, isolate, resample, skewness, swing
from respd.field.leakage import leakage, most_leakage, uneven
from respd.field.tile_history import TileHistory, Window

LEAKED = 0.6  # share of a cycle that the camera and the light, or a neighbour, may account for


def match_of(
    signature: Signature,
    history: TileHistory,
    hidden: Mask,
    start: float,
    cycle: Floats,
    bodies: Mask | None = None,
) -> Match | None:
    """None unless the tiles moved in the signature's shape, in a cycle (m,) that begins at `start`.

    The `hidden` tiles have no vote. The rest of the picture lies outside the patients' `bodies`.
    """
    moved = displacement(history.window(start, start + len(cycle) / HZ), start, cycle)
    if moved is None:
        return None
    bodies = history.patient if bodies is None else bodies
    (camera, elsewhere), tiles = history.elsewhere(moved, bodies), signature.tiles
    match = signature.match(moved[tiles], ~hidden[tiles], elsewhere)
    if match and (crosstalk := signature.crosstalk):
        nudged = float((crosstalk.weights * moved[crosstalk.tiles])[~hidden[crosstalk.tiles]].sum())
        match = None if nudged / match.depth > LEAKED else match
    return (
        match
        if match and signature.survives(moved[tiles], camera, history.appearance.modes[tiles])
        else None
    )


def keeps_its_shape(
    candidate: Candidate, signature: Signature, history: TileHistory, window: Window
) -> bool:
    """Whether the last cycles of a mode, found in this `window`, match its own signature.

    A blend of several motions can score as a chest, but would never give a rate.
    """
    grid, times = history.geometry.grid, np.arange(0, window.seconds, 1 / HZ)
    values = resample(np.arange(len(candidate.wave)) / window.hz, candidate.wave, times)
    wave, body = isolate(values, candidate.period), grid.grown(signature.core(grid.size))
    wave *= 1 if skewness(wave) > 0 else -1
    cycles = find_cycles(wave, CYCLE_SHARE * swing(wave))[-RUN:]
    spans = (
        (window.times[0] + each.start, wave[round(each.start * HZ) : round(each.end * HZ) + 1])
        for each in cycles
    )
    misses = sum(not match_of(signature, history, grid.none(), *span, body) for span in spans)
    return 2 * misses <= len(cycles)


def verify(
    signature: Signature,
    history: TileHistory,
    hidden: Mask,
    since: float,
    start: float,
    cycle: Floats,
) -> bool:
    """Whether the cycle matches, and is not the scene's doing, for a patient still `since` then."""
    match = match_of(signature, history, hidden, start, cycle)
    if match is None:
        return False
    window = history.window(start, start + len(cycle) / HZ, signature.tiles[:0])
    if most_leakage(window, history.patient, history.geometry.floor) < abs(match.depth):
        return True
    return _leaked(signature, history, since, start, cycle) / match.depth <= LEAKED


def _leaked(
    signature: Signature, history: TileHistory, since: float, start: float, cycle: Floats
) -> float:
    """The depth that the camera and the light alone would have given a cycle."""
    end = start + len(cycle) / HZ
    window = uneven(history.window(since, end, signature.tiles))
    if window.seconds <= end - start or len(window.times) < 3:
        return 0.0
    wave = np.tensordot(window.positions, signature.weights, 2)
    own = history.patient
    leaked = leakage(window, wave, end - start, own, ~own, history.geometry.floor)
    during = window.times >= start
    return float(along(window.times[during], start, cycle) @ leaked[during])

"""What speaks for a mode being a chest. No clue decides alone; `score` adds them up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from respd.breathing.cycles import Cycle, find_cycles
from respd.breathing.filters import HZ, detrended, isolate, median, resample, smooth
from respd.breathing.periodicity import CYCLE_SHARE, is_ripple
from respd.breathing.spectrum import Spectrum
from respd.core.arrays import Floats
from respd.scene.camera_motion import camera_in
from respd.scene.leakage import leakage
from respd.scene.observation import Geometry, Observation
from respd.scene.tile_history import Window
from respd.subject.modes import TileMode

SHAPE_TILES = 10  # fewer show little of a shape, which is then taken to be an ordinary chest's
ORDINARY = (0.1, 0.75, -0.4)  # that chest's disorder, rigidity and flatness
PANTING_SECONDS = 1.0  # little but panting is faster, so a shorter period counts no more against
LIGHT_RANGE = (3e-4, 1e-2)  # log brightness to a floor of motion: from noise to beyond doubt
WHOLE = 0.8  # share of the picture that the camera's own motion takes up, at least
BENDING = 0.06  # a mode with less is the camera's, which `scene` can miss in changing light
HEAVE = (0.12, 40, 0.15)  # its least share of the picture, and depth in floors; its worst clue
FEWEST_CYCLES = 2  # give one interval


class Clues(NamedTuple):
    """The higher a clue, the less like a chest. Each is bounded, so that none rules the sum."""

    brevity: float  # minus the log of the number of cycles: few are easily had by chance
    unproven: float  # minus the evidence of many cycles that are alike, yet not a machine's
    unevenness: float  # of their intervals
    fading: float  # of their depths: a draught swells and fades
    restlessness: float  # of the steadier turning point: a chest returns to one rest level
    swinging: float  # a draught swings both ways about one level; a deeper breath only rises higher
    symmetry: float  # of the wave, as of a pendulum, or of any linear response to a draught
    purity: float  # nearness to one sine
    repetition: float  # nearness to a wave that repeats exactly, as a machine's does
    roughness: float  # what else the wave does, faster: cloth flutters
    haste: float  # log of the rate: a tail, a tongue, a shiver
    sloth: float  # log of the period: a sweeping fan, or drift
    excursion: float  # log of the depth: a limb or a toy moves further than most chests
    incoherence: float  # the share of its tiles' power that one standing mode leaves over
    travel: float  # the share in quadrature: shadows, bands and ripples travel
    disorder: float  # of the pattern in space, as of false motion
    rigidity: float  # the share of the pattern that is one translation
    flatness: float  # of the sizes within the pattern; a chest's motion tapers off
    smallness: float  # minus the log of the number of tiles
    outside: float  # coherence far away: what moves the floor too is the light or the camera
    rim: float  # the share along the picture's edge, where curtains hang
    light: float  # log of the change in its tiles' brightness that the motion does not explain
    flicker: float  # likewise, whether or not it keeps step
    leakage: float  # the share of its wave that follows the camera, or the light
    key_frames: float  # the share of a cycle that is a jump at each key frame


@dataclass(frozen=True, slots=True)
class Candidate:
    """A mode whose wave has cycles up to the present."""

    mode: TileMode
    wave: Floats  # (n,), on the window's even clock
    period: float  # seconds
    depth: float
    cycles: int
    clues: Clues

    @property
    def heaves(self) -> bool:
        """A large body in mid-picture moves far, evenly and in one piece, as on a ventilator.

        By its clues that is a toy, but no toy is so large.
        """
        clues, (area, floors, flaw) = self.clues, HEAVE
        flaws = clues.rim, clues.incoherence, clues.unevenness, clues.fading, clues.leakage / 2
        return bool(
            self.mode.members.mean() > area
            and clues.excursion > np.log(floors)
            and max(flaws) < flaw
        )


def examine(
    mode: TileMode, window: Window, wave: Floats, quality: Floats, seen: Observation
) -> Candidate | None:
    """`wave` (n,) is the mode's, on the even clock of `window`."""
    geometry = seen.geometry
    values = resample(np.arange(len(wave)) / window.hz, wave, np.arange(0, window.seconds, 1 / HZ))
    spectrum = Spectrum(values, window.hz)
    hz = spectrum.peak(mode.hz / 1.6, mode.hz * 1.6) or mode.hz
    filtered = isolate(values, 1 / hz)
    sign = 1 if np.mean(filtered**3) > 0 else -1
    low, high = np.quantile(filtered, [0.1, 0.9])
    cycles = find_cycles(sign * filtered, CYCLE_SHARE * (high - low))
    if len(cycles) < FEWEST_CYCLES:
        return None
    period = float(np.median(np.diff([cycle.time for cycle in cycles])))
    depth = median(np.array([cycle.depth for cycle in cycles]))
    if depth < geometry.floor or window.seconds - cycles[-1].time > 2 * period + 1:
        return None
    if is_ripple(values, window.seconds, hz, depth) or bending(mode, quality, seen) < BENDING:
        return None
    jumps = np.diff(np.tensordot(window.positions, mode.weights, 2))[window.key_frames[1:]]
    pulsing = abs(jumps.mean()) - jumps.std() / np.sqrt(len(jumps)) if len(jumps) > 1 else 0
    clues = Clues(
        **_temporal(values, sign * filtered, cycles, period, depth),
        **_spatial(mode, quality, geometry),
        haste=-np.log(max(period, PANTING_SECONDS)),
        excursion=np.log(depth / geometry.floor),
        sloth=np.log(period),
        **_light(mode, window, wave, seen),
        leakage=_leakage(window, wave, period, geometry),
        key_frames=np.clip(pulsing / depth, 0, 1),
    )
    return Candidate(mode, wave, period, depth, len(cycles), clues)


def bending(mode: TileMode, quality: Floats, seen: Observation, least: float = WHOLE) -> float:
    """The share of a mode's power that is no shift, roll or zoom of the whole picture.

    It is 1 unless the mode has the `least` share of the textured tiles.
    """
    members, modes = mode.members, seen.appearance.modes
    if seen.geometry.grid.spread(members) < WHOLE or members.sum() < least * (quality > 0).sum():
        return 1.0
    rest = mode.pattern - modes @ camera_in(mode.pattern, modes, quality * members)
    left, size = (median((each[members] ** 2).sum(axis=1)) for each in (rest, mode.pattern))
    return left / size


def _temporal(
    values: Floats, filtered: Floats, cycles: list[Cycle], period: float, depth: float
) -> dict[str, float]:
    intervals = np.diff([cycle.time for cycle in cycles])
    depths = np.array([cycle.depth for cycle in cycles])
    level = smooth(values, period / 12)
    turns = level[
        np.rint(HZ * np.array([(cycle.start, cycle.peak) for cycle in cycles])).astype(int)
    ]
    wander = np.median(np.abs(np.diff(turns, axis=0)), axis=0).min()
    inner = filtered[round(cycles[0].start * HZ) : round(cycles[-1].end * HZ) + 1]
    skews = [np.mean(((each - each.mean()) / each.std()) ** 3) for each in (inner, np.diff(inner))]
    shares = _harmonics(level, period)
    unevenness, fading = (
        float(np.mean(np.abs(each - 1))) for each in (intervals / period, depths / depth)
    )
    steadiness = max(0.0, 1 - unevenness / 0.25 - fading / 0.5)
    return {
        "unproven": -steadiness * min(len(cycles) - 2, 10) * min(np.hypot(*skews), 0.5),
        "brevity": -np.log(min(len(cycles), 12)),
        "unevenness": min(unevenness, 0.6),
        "fading": min(fading, 0.8),
        "restlessness": min(wander / depth, 0.6),
        "swinging": _swinging(turns),
        "symmetry": -min(np.hypot(*skews), 1),
        # Few cycles repeat by chance, so these two count in full only from six.
        "purity": min(len(cycles) / 6, 1) * -np.log(1 - shares[0]),
        "repetition": min(len(cycles) / 6, 1) * -np.log(1 - shares[1]),
        "roughness": np.log(np.std(values - level) / depth + 1e-3),
    }


def _swinging(turns: Floats) -> float:
    """From -1 to 1: how far the troughs fall when the peaks rise. `turns` is (cycles, 2)."""
    troughs, peaks = np.diff((turns[:-1, 0] + turns[1:, 0]) / 2), np.diff(turns[:-1, 1])
    agreement = -2 * (troughs @ peaks) / (troughs @ troughs + peaks @ peaks + 1e-12)
    return float(agreement * len(peaks) / (len(peaks) + 1))


def _harmonics(values: Floats, period: float) -> tuple[float, float]:
    """The shares of the last cycles that one sine explains: alone, and with two harmonics."""
    recent = detrended(values[-int(max(6 * period, 6) * HZ) :])
    time = np.linspace(-0.5, 0.5, len(recent))
    turns = np.outer(np.arange(1, 4), len(recent) / HZ / period + np.linspace(-0.3, 0.3, 13))
    phase = 2 * np.pi * np.multiply.outer(time, turns.ravel())
    shapes = detrended(np.hstack([np.sin(phase), np.cos(phase)]))
    shares = ((recent @ shapes) ** 2 / (shapes**2).sum(axis=0)).reshape(2, *turns.shape).sum(axis=0)
    shares /= recent @ recent
    return min(float(shares[0].max()), 0.995), min(float(shares.sum(axis=0).max()), 0.995)


def _spatial(mode: TileMode, quality: Floats, geometry: Geometry) -> dict[str, float]:
    grid, members, share = geometry.grid, mode.members, mode.weight_share
    pattern = (mode.pattern * members[:, None]).astype(np.float32)
    size = np.linalg.norm(pattern, axis=1)
    around = grid.pooled(pattern) - pattern
    cosine = (around * pattern).sum(axis=1) / ((grid.pooled(size) - size) * size + 1e-9)
    in_phase, late = (share @ (part**2).sum(axis=1) for part in (mode.pattern, mode.quadrature))
    far = ~grid.grown(members, 2) & (quality > 0)
    mean_size = share @ size
    disorder = 1 - max(float(share @ cosine), 0)
    rigidity = float(np.linalg.norm(share @ pattern) / mean_size)
    if pattern.shape[1] == 1:  # in depth, all of a chest moves one way
        rigidity = ORDINARY[1]
    taper = min(float(np.sqrt(share @ (size / mean_size - 1) ** 2)), 0.6)
    ordinary = np.array(ORDINARY)
    shape = ordinary + min(members.sum() / SHAPE_TILES, 1) * (
        (disorder, rigidity, -taper) - ordinary
    )
    return {
        "incoherence": 1 - float(share @ mode.coherence),
        "travel": min(float(late / (in_phase + late)), 0.4),
        **dict(zip(("disorder", "rigidity", "flatness"), shape.tolist(), strict=True)),
        "rim": min(float(share @ grid.rim()), 0.4),
        "smallness": -np.log(min(members.sum(), 40)),
        "outside": min(float(mode.coherence[far].mean()), 0.5) if far.any() else 0.0,
    }


def _leakage(window: Window, wave: Floats, period: float, geometry: Geometry) -> float:
    even = np.linspace(window.times[0], window.times[-1], len(wave))
    wave = detrended(np.interp(window.times, even, wave))
    leaked = leakage(window, wave, period, ~geometry.grid.none(), geometry.floor)
    return float(np.clip(leaked @ wave / (wave @ wave), 0, 1))


def _light(mode: TileMode, window: Window, wave: Floats, seen: Observation) -> dict[str, float]:
    """Brightness constancy: how much more the tiles brighten than their motion explains."""
    lag, members = (
        max(1, round(window.hz / mode.hz / 2)),
        np.argsort(-mode.weight_share)[: min(mode.members.sum(), 2 * SHAPE_TILES)],
    )
    light = window.evenly(window.light[:, members])
    change, moved = light[lag:] - light[:-lag], wave[lag:] - wave[:-lag]
    explained = -(seen.appearance.shading[members] * mode.pattern[members]).sum(axis=1)
    excess = (change - np.outer(moved, explained)) * seen.geometry.floor
    # Light that is even over the mode makes no false motion, so a plane is taken out.
    plane = np.c_[np.ones(len(members)), seen.geometry.grid.places()[members]]
    plane = plane[:, : 3 if 2 * len(members) > SHAPE_TILES else 1]
    excess -= excess @ plane @ np.linalg.pinv(plane)
    # Medians over time, so that a moth which crosses a tile has no say.
    usual = np.median(np.abs(moved)) + 1e-12
    in_step = np.abs(np.median(excess * np.sign(moved)[:, None], axis=0)) / usual
    in_all = np.median(np.abs(excess), axis=0) / usual
    in_step -= in_all / np.sqrt(4 * window.seconds * mode.hz)  # what chance puts in step
    return {
        name: float(np.log(np.clip(np.median(each), *LIGHT_RANGE)))
        for name, each in (("light", in_step), ("flicker", in_all))
    }

"""What speaks for a mode being a chest. No clue decides alone; `score` weighs them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from respd.breathing.periodicity import CYCLE_SHARE, is_ripple
from respd.chests.field_clues import field_clues
from respd.chests.modes import TileMode
from respd.chests.pattern_clues import SHAPE_TILES, pattern_clues
from respd.chests.wave_clues import wave_clues
from respd.core.arrays import Floats
from respd.dsp.cycles import find_cycles
from respd.dsp.filters import HZ, detrended, isolate, median, resample, skewness, swing
from respd.dsp.spectrum import Spectrum
from respd.field.camera_motion import camera_in
from respd.field.leakage import leakage
from respd.field.observation import Observation
from respd.field.tile_history import Window

DETUNED = 1.6  # a mode's frequency is known to within this factor
WHOLE = 0.8  # share of the picture that the camera's own motion takes up, at least
BENDING = 0.06  # a mode with less is the camera's, which `scene` can miss in changing light
FEWEST_CYCLES = 2  # give one interval
KEPT_CYCLES = 3
PICTURE_CLUES = ("light", "sparkle", "faintness")  # depth has no brightness and no texture


class Clues(NamedTuple):
    """As a rule, the higher a clue, the less like a chest. One that is unknown is NaN."""

    few_cycles: float  # minus the log of the number of cycles: few are easily had by chance
    unproven: float  # minus the evidence of many cycles that are alike, yet not a machine's
    unevenness: float  # of their intervals
    aperiodicity: float  # the autocorrelation at half a period, where a rhythm is in antiphase
    fading: float  # of their depths: a draught swells and fades
    swinging: float  # a draught swings both ways about one level; a deeper breath only rises higher
    symmetry: float  # of the wave, as of a pendulum, or of any linear response to a draught
    purity: float  # nearness to one sine
    repetition: float  # nearness to a wave that repeats exactly, as a machine's does
    roughness: float  # what else the wave does, faster: cloth flutters
    log_period: float  # short for a tail, a tongue or a shiver; long for a sweeping fan, or drift
    excursion: float  # log of the depth: a limb or a toy moves further than most chests
    incoherence: float  # the share of its tiles' power that one standing mode leaves over
    disorder: float  # of the pattern in space, as of false motion
    flatness: float  # of the sizes within the pattern; a chest's motion tapers off
    curvature: float  # the pattern's Laplacian, as at the edge of a thing
    steepness: float  # of the drop from the pattern's top to the tiles beside it
    narrowness: float  # minus the log of its breadth
    elongation: float  # log of its length to its breadth: a thread, a hose, a hem
    incompressibility: float  # minus the size of its divergence
    rotation: float  # the size of its curl: a mount that twists, or a thing on a pivot
    contraction: float  # it is narrowest at the peaks of its wave, where a chest is widest
    outside: float  # coherence far away: what moves the floor too is the light or the camera
    rim: float  # the share along the picture's edge, where curtains hang
    light: float  # log of the change in its tiles' brightness that the motion does not explain
    leakage: float  # the share of its wave that follows the camera, or the light
    key_frames: float  # the share of a cycle that is a jump at each key frame
    smallness: float  # minus the log of its share of the picture
    one_way: float  # nearness of the pattern to one shift
    inconstancy: float  # how unlike the pattern is in the two halves of the window, as in rain
    travelling: float  # the share of its power a quarter of a cycle out of step, as in ripples
    jitter: float  # log of its tiles' steps from frame to frame that the wave leaves over
    unrest: float  # log of how far the rest of the picture moves, against the mode
    sparkle: float  # log of its tiles' change in brightness from frame to frame
    faintness: float  # of its tiles' texture


@dataclass(frozen=True, slots=True)
class Candidate:
    """A mode whose wave has cycles up to the present."""

    mode: TileMode
    wave: Floats  # (n,), on the window's even clock
    period: float  # seconds
    depth: float
    cycles: int
    clues: Clues
    # The newest cycles: the time of each one's start, and its values (m,) on the even clock.
    newest: tuple[tuple[float, Floats], ...] = ()


def examine(
    mode: TileMode,
    window: Window,
    wave: Floats,
    positions: Floats,
    quality: Floats,
    seen: Observation,
) -> Candidate | None:
    """`wave` (n,) and `positions` (n, tiles, channels) are on the even clock of `window`."""
    geometry = seen.geometry
    values = resample(np.arange(len(wave)) / window.hz, wave, np.arange(0, window.seconds, 1 / HZ))
    spectrum = Spectrum(values, window.hz)
    hz = spectrum.peak(mode.hz / DETUNED, mode.hz * DETUNED) or mode.hz
    filtered = isolate(values, 1 / hz)
    skew = skewness(filtered)
    filtered *= 1 if skew > 0 else -1
    cycles = find_cycles(filtered, CYCLE_SHARE * swing(filtered))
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
    clues = {
        **wave_clues(values, filtered, cycles, period, depth),
        "symmetry": -abs(skew),
        **pattern_clues(mode, quality, geometry.grid, skew),
        **field_clues(mode, window, wave, positions, quality, period),
        "excursion": np.log(depth / geometry.floor),
        "log_period": np.log(period),
        "light": _light(mode, window, wave, seen),
        "leakage": _leakage(mode, window, wave, period, geometry.floor),
        "key_frames": np.clip(pulsing / depth, 0, 1),
    }
    if mode.pattern.shape[1] == 1:
        clues |= dict.fromkeys(PICTURE_CLUES, np.nan)
    return Candidate(
        mode,
        wave,
        period,
        depth,
        len(cycles),
        Clues(**{name: float(clues[name]) for name in Clues._fields}),
        tuple(
            (window.times[0] + start, filtered[round(start * HZ) : round(end * HZ) + 1])
            for start, _, _, end, _ in cycles[-KEPT_CYCLES:]
        ),
    )


def bending(mode: TileMode, quality: Floats, seen: Observation, least: float = WHOLE) -> float:
    """The share of a mode's power that is no shift, roll or zoom of the whole picture.

    Roll and zoom count twice: a chest that fills the picture may all but shift, but does not turn
    or swell evenly. It is 1 unless the mode has the `least` share of the textured tiles.
    """
    members, modes = mode.members, seen.appearance.modes
    if seen.geometry.grid.spread(members) < WHOLE or members.sum() < least * (quality > 0).sum():
        return 1.0
    camera, shifts = camera_in(mode.pattern, modes, quality * members), modes.shape[1]
    rest, turned = mode.pattern - modes @ camera, modes[..., shifts:] @ camera[shifts:]
    left, turned_size, size = (
        median((each[members] ** 2).sum(axis=1)) for each in (rest, turned, mode.pattern)
    )
    return left / (size + turned_size)


def _leakage(mode: TileMode, window: Window, wave: Floats, period: float, floor: float) -> float:
    even = np.linspace(window.times[0], window.times[-1], len(wave))
    wave = detrended(np.interp(window.times, even, wave))
    leaked = leakage(window, wave, period, mode.members, np.ones_like(mode.members), floor)
    return float(np.clip(leaked @ wave / (wave @ wave), 0, 1))


def _light(mode: TileMode, window: Window, wave: Floats, seen: Observation) -> float:
    """Brightness constancy: how much more the tiles brighten than their motion explains."""
    lag = max(1, round(window.hz / mode.hz / 2))
    members = np.argsort(-mode.weight_share)[: min(mode.members.sum(), 2 * SHAPE_TILES)]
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
    return float(np.log(max(np.median(in_step), 1e-9)))

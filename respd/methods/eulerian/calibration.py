"""From some seconds of video to a region, and a meter that has learnt how it moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from respd.breathing.filters import HZ
from respd.core.arrays import Floats, Mask, Picture
from respd.core.frame import Box
from respd.methods.eulerian import EulerianOptions
from respd.methods.eulerian.meters import AverageMeter, FlowMeter, GreyFrame, Meter
from respd.methods.eulerian.swings import SwayLeft, Swings, noise_span
from respd.methods.flank.pendulum import PURE, purity
from respd.vision.heat_map import (
    FrameDifference,
    collapsed_pyramid,
    heat_map,
    warm_patches,
    widened,
)

MOST_PATCHES = 3  # tried in turn: the subject may not be the largest thing that pulses
MOVING_SHARE = 0.15  # of a region's box, stirred at once: that is movement
SWINGING_SHARE = 0.12  # of a patch, stirred a quarter of the time: that is a toy's wide swing
PENDULUM_PIXELS = 2.5  # a pure sine that is wider than this is a curtain's
BODY_SHARE = 0.12  # of the picture: a larger patch that hangs from no edge is no toy or curtain
WARMEST_PERCENTILE = 75  # of a patch: the part that gives its frequency
LEAST_BACKDROP = 0.25  # of the view; if less is at rest, it may well be the camera that moves
# Finding a region takes larger swings than keeping it, and more so at the speed of a heartbeat
# or a shaking mount.
CLEAR_FLOORS, CLEAR_FLOORS_FAST, FAST_HZ = 2.0, 3.0, 1.0


@dataclass(frozen=True, slots=True)
class Calibration:
    """What one calibration saw. Masks and `heat` have half the size of `picture`."""

    time: float  # of its last frame
    picture: Picture
    heat: Floats
    allowed: Mask  # where it looked
    patches: tuple[Mask, ...]  # above the threshold, largest first
    chosen: Mask | None = None  # the one that is measured
    times: Floats | None = None  # of the frames
    wave: Floats | None = None  # in the chosen patch, at `times`


@dataclass(frozen=True, slots=True)
class Search:
    """One calibration's task. The masks have half the size of the shots."""

    shots: Sequence[GreyFrame]
    options: EulerianOptions
    band: tuple[float, float]
    view: Mask  # what the settings allow
    allowed: Mask  # where the subject can be
    usual_swing: float
    last_box: Mask  # where it was measured until now; may be empty
    survey: bool  # only map what pulses; the region is sound


@dataclass(frozen=True, slots=True)
class Lock:
    """A region that is being measured."""

    box: Mask
    meter: Meter
    swings: Swings
    sway_left: SwayLeft
    stirs: float = 0.0  # the share of the box that its breaths stir, which is no movement


def bounding_box(mask: Mask) -> Box:
    return Box(*cv2.boundingRect(mask.astype(np.uint8)))


def resized(mask: Mask, shape: Sequence[int]) -> Mask:
    scaled = cv2.resize(
        mask.astype(np.uint8), (shape[1], shape[0]), interpolation=cv2.INTER_NEAREST
    )
    return np.asarray(scaled, bool)


def calibrate(search: Search) -> tuple[Calibration, Lock | None]:
    """Take the largest warm patch that really swings to and fro, the last region's first."""
    shots = search.shots
    times = np.array([shot.time for shot in shots])
    even = np.linspace(times[0], times[-1], len(times))
    stack = np.empty((len(shots), *search.view.shape), np.float32)
    for row, nearest in zip(stack, np.interp(even, times, range(len(times))).round(), strict=True):
        row[:] = collapsed_pyramid(shots[int(nearest)].grey)
    heat, rhythm_hz = heat_map(stack, 1 / (even[1] - even[0]), search.band)
    patches = warm_patches(heat, search.allowed, search.options.threshold, MOST_PATCHES)
    seen = Calibration(shots[-1].time, shots[-1].grey, heat, search.allowed, tuple(patches))
    if search.survey or not patches:
        return seen, None
    stir = FrameDifference()
    stirred = np.array([stir.add(time, row) for time, row in zip(even, stack, strict=True)])
    del stack
    patches.sort(key=lambda patch: not (patch & search.last_box).any())
    restless = np.zeros_like(search.view)
    for patch in patches:
        if (patch & restless).any():
            continue
        warmest = patch & (heat >= np.percentile(heat[patch], WARMEST_PERCENTILE))
        hz = float(np.median(rhythm_hz[warmest]))
        shares = stirred[:, _boxed(patch) & search.view].mean(axis=1)
        is_body = _is_body(patch, search.allowed)
        usual = float(np.percentile(shares, 75)) if is_body else 0.0
        wild = shares.max() > MOVING_SHARE + usual or (
            not is_body and np.percentile(stirred[:, patch].mean(axis=1), 75) > SWINGING_SHARE
        )
        found = None if wild else _try(search, seen, patch, hz)
        if is_body and not (wild or found):  # a wide swing over fine fur is warmest at its overtone
            found = _try(search, seen, patch, hz / 2)
        if wild or (found and not is_body and _is_pendulum(times, *found, hz)):
            restless |= widened(patch, 2)  # its fringe moves less, and is no more a flank
        elif found:
            wave, lock = found
            return replace(seen, chosen=patch, times=times, wave=wave), replace(lock, stirs=usual)
    return seen, None


def _try(search: Search, seen: Calibration, patch: Mask, hz: float) -> tuple[Floats, Lock] | None:
    """The patch's wave and its lock, if the wave swings plainly."""
    backdrop = search.view & ~widened(np.any([_boxed(patch), *seen.patches], axis=0), 2)
    if backdrop.sum() < LEAST_BACKDROP * search.view.sum():
        backdrop = search.view
    first = search.shots[0]
    masks = resized(patch, first.grey.shape), resized(backdrop, first.grey.shape)
    by_flow = search.options.measure == "flow"
    meter = (
        FlowMeter(first, *masks, search.options.corners) if by_flow else AverageMeter(first, *masks)
    )
    wave = meter.learn(search.shots, hz)
    if wave is None:
        return None
    swings = Swings(meter.floor, noise_span(wave), search.usual_swing)
    for shot, value in zip(search.shots, wave.tolist(), strict=True):
        swings.add(shot.time, value)
    least = meter.floor * (CLEAR_FLOORS_FAST if hz > FAST_HZ else CLEAR_FLOORS)
    lock = Lock(_boxed(patch), meter, swings, SwayLeft(meter.pixel))
    return (wave, lock) if swings.size > least else None


def _is_body(patch: Mask, allowed: Mask) -> bool:
    """Such a patch may swing widely, and as evenly as a ventilated chest does."""
    beyond = np.pad(~allowed, 1, constant_values=True)
    return bool(patch.mean() > BODY_SHARE and not (widened(beyond)[1:-1, 1:-1] & patch).any())


def _is_pendulum(times: Floats, wave: Floats, lock: Lock, hz: float) -> bool:
    if lock.swings.size < PENDULUM_PIXELS * lock.meter.pixel:
        return False
    even = np.interp(np.arange(times[0], times[-1], 1 / HZ), times, wave)
    near = hz + np.linspace(-0.5, 0.5, 7) / np.ptp(times)  # the heat map's frequency is coarse
    return any(purity(even, 1 / guess) > PURE for guess in near.tolist())


def _boxed(patch: Mask) -> Mask:
    x, y, width, height = bounding_box(patch)
    box = np.zeros_like(patch)
    box[y : y + height, x : x + width] = True
    return box

"""Eulerian analysis: where in a run of pictures the brightness pulses at a breathing frequency."""

import cv2
import numpy as np

from respd.core.arrays import Floats, Mask, Picture

LEVELS = 3  # of the Laplacian pyramid, under the finest, which holds mostly noise
DARK_GREY = 16.0  # added before the logarithm, which would blow up the noise in shadows
LINE_TERMS = 3  # neighbouring cosines that one frequency spreads over, whatever its phase
STEADYING_ROUNDS = 3  # each gives less weight to the pixels that move by themselves
BESIDE_TERMS = 9  # a line is compared with the spectrum this far to either side
BESIDE_WEIGHT = 0.5  # uneven breathing spills into its neighbours, which must not cancel it
DRIFT_HZ = 1.0  # below this, speeds are compared rather than positions, in which drift is king
QUIET_PERCENTILE = 30  # this much of a picture is taken to be at rest
QUIET_STRIDE = 7  # a sample of the pixels gives that percentile well enough
LEAST_AMPLITUDE = 1e-4  # a hundredth of a grey level: a clean stream has no noise of its own
NOISE_HEAT = 1.6  # the heat that noise mostly stays under
LEAST_PEAK_HEAT = 2.0  # the heat that a patch must reach somewhere
MOST_HEAT = 8.0  # a rhythm beyond doubt; more must not let a toy outshine a flank
JOIN = np.ones((7, 7), np.uint8)  # bridges the gaps within one patch
FEWEST_PIXELS = 25  # less is a speck, or one block of the codec


def collapsed_pyramid(grey: Picture) -> Floats:
    """The sum of the Laplacian pyramid's middle levels, at half the picture's size.

    That sum is the second Gaussian level less the last one expanded. Filtering in time is linear,
    so it can follow the collapse, and one small picture a frame stands for the whole pyramid.
    The logarithm makes it blind to a lamp's brightness.
    """
    levels = [cv2.log(cv2.pyrDown(grey.astype(np.float32)) + DARK_GREY)]
    for _ in range(LEVELS):
        levels.append(cv2.pyrDown(levels[-1]))
    rest = levels.pop()
    for level in reversed(levels):
        rest = cv2.pyrUp(rest, dstsize=level.shape[::-1])
    return np.asarray(levels[0] - rest, np.float32)


def cosines(frames: int, hz: float, low: float, high: float) -> tuple[Floats, Floats]:
    """The frequencies (n,) from `low` to `high` Hz, and rows (n, frames) that measure each.

    Cosines, since a Fourier series would turn slow drift into a step at the window's ends; and
    blind to a steady drift.
    """
    orders = np.arange(2, frames)
    hertz = orders * hz / (2 * frames)
    first = min(int(np.searchsorted(hertz, low)), len(orders) - LINE_TERMS)
    chosen = slice(first, max(int(np.searchsorted(hertz, high)), first + LINE_TERMS))
    rows = np.cos(np.pi * orders[chosen, None] * (np.arange(frames) + 0.5) / frames) * 2 / frames
    ramp = np.linspace(-1, 1, frames)
    return hertz[chosen], (rows - np.outer(rows @ ramp, ramp) / (ramp @ ramp)).astype(np.float32)


def heat_map(stack: Floats, hz: float, band: tuple[float, float]) -> Floats:
    """For each pixel, how far its strongest rhythm in the band stands out.

    `stack` is (frames, height, width), and `band` is in Hz. The heat is a ratio of amplitudes:
    plain power would favour a head that nods once over a flank that breathes all the time.
    """
    frames, height, width = stack.shape
    hertz, rows = cosines(frames, hz, 0, hz)
    terms = _steadied(rows @ stack.reshape(frames, -1), stack.mean(axis=0))
    terms *= np.minimum(hertz / DRIFT_HZ, 1).astype(np.float32)[:, None]
    np.square(terms, out=terms)
    # Blurred first: a body pulses at one frequency all over, and noise does not.
    power = np.stack([cv2.pyrDown(term.reshape(height, width)) for term in terms])
    shape = power.shape[1:]
    apart = np.abs(np.subtract.outer(*[np.arange(len(hertz))] * 2))
    lines = _means(apart <= LINE_TERMS // 2) @ power.reshape(len(hertz), -1)
    # What the whole picture does at a frequency, as key frames do, is nobody's breathing.
    quiet = np.percentile(lines[:, ::QUIET_STRIDE], QUIET_PERCENTILE, axis=1) + LEAST_AMPLITUDE**2
    beside = _means((apart >= LINE_TERMS) & (apart <= BESIDE_TERMS))
    ratios = lines / (
        BESIDE_WEIGHT * np.exp(beside @ np.log(lines + LEAST_AMPLITUDE**2)) + quiet[:, None]
    )
    ratios[(hertz < band[0] - hertz[0] / 2) | (hertz > band[1] + hertz[0] / 2)] = 0
    heat = np.minimum(np.sqrt(ratios.max(axis=0)), MOST_HEAT).astype(np.float32).reshape(shape)
    return np.asarray(cv2.pyrUp(heat, dstsize=(width, height)), np.float32)


def _means(members: Mask) -> Floats:
    """The matrix that takes the mean over each row's members."""
    weights: Floats = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
    return weights


def _steadied(terms: Floats, mean: Floats) -> Floats:
    """`terms`, (orders, pixels), less what a swaying mount or a change of contrast explains."""
    slopes = (cv2.Sobel(mean, cv2.CV_32F, *axis, ksize=1) for axis in ((1, 0), (0, 1)))
    shapes = np.stack([*slopes, mean]).reshape(3, -1)
    rest = terms
    for _ in range(STEADYING_ROUNDS):
        spread = np.einsum("op,op->p", rest, rest)
        weighted = shapes / (spread + np.median(spread) + LEAST_AMPLITUDE**2)
        amounts = terms @ weighted.T @ np.linalg.pinv(shapes @ weighted.T)
        rest = amounts @ shapes
        np.subtract(terms, rest, out=rest)
    return rest


def warm_patches(heat: Floats, allowed: Mask, share: float, most: int) -> list[Mask]:
    """The largest contours above the threshold, filled and widened, the warmest and largest first.

    The threshold is a share of the greatest heat outside the patches found so far.
    """
    rest = np.where(allowed, heat, 0)
    patches: list[Mask] = []
    for _ in range(2 * most):  # some rounds find only a speck
        warm = (rest > max(NOISE_HEAT, share * rest.max())).astype(np.uint8)
        if len(patches) == most or rest.max() < LEAST_PEAK_HEAT:
            break
        joined = cv2.morphologyEx(warm, cv2.MORPH_CLOSE, JOIN)
        contours, _ = cv2.findContours(joined, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        filled = np.zeros_like(warm)
        cv2.drawContours(filled, [max(contours, key=cv2.contourArea)], 0, 1, cv2.FILLED)
        patch = (filled > 0) & (rest > 0)
        around = widened(patch)  # corners lie beside the outline that gives the heat
        rest[around | (filled > 0)] = 0
        if patch.sum() >= FEWEST_PIXELS and heat[patch].max() >= LEAST_PEAK_HEAT:
            patches.append(around & allowed)
    return patches


def widened(mask: Mask, times: int = 1) -> Mask:
    """The mask with a margin, of three pixels each time."""
    return np.asarray(cv2.dilate(mask.astype(np.uint8), JOIN, iterations=times), bool)

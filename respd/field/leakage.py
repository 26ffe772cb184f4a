"""How much of a wave is the camera's or the light's doing, although both were taken out.

A codec and a tile's own texture let some of each through. That is estimated as in adaptive noise
cancelling: by ridge regression on reference signals, which are the camera's path, the patient's
brightness, and that of the tiles where it changes most. The ridge is a prior on how much can leak,
so a faint reference explains nothing, and over many cycles one at another rate does not.
"""

from dataclasses import replace

import numpy as np

from respd.core.arrays import Floats, Mask
from respd.dsp.filters import detrended
from respd.field.tile_history import Window

CAMERA_SHARE = 0.3  # of the camera's motion, what a tile typically keeps
LIGHT_FLOORS = 100.0  # the false motion of one unit of log brightness, in the field's floors
EVEN_SHARE = 0.2  # of that, for light that is even: the tiles' solve is all but blind to it
SPOT_SHARE = 0.5  # of that, for the patient's own light, which a breath changes a little too
LIGHT_TILES = 24  # enough to span the ways in which shadows sway
BRIGHTEST = 0.9  # the quantile of the own tiles that says how much light falls on them
RARE = 3.0  # standard deviations of the prior
FLICKER = 0.01  # a smaller change in the logarithm of the whole picture's brightness is noise
MOST_CYCLES = 12  # more would let the faint light that follows a breath explain that breath


def scene_share(window: Window, wave: Floats) -> float:
    """How much of the power of `wave` (n,), at the window's times, follows the camera or the light.

    This is for a wave in a method's own unit, in which there is no prior on how much can leak. So
    it is plain regression, on the one strongest motion and the light of the whole picture.
    """
    light = np.median(window.light, axis=1)
    causes = [light] if np.ptp(light) > FLICKER else []
    if window.camera.size:
        path = window.camera - window.camera.mean(axis=0)
        causes.append(np.linalg.svd(path, full_matrices=False)[0][:, 0])
    drift = np.vander(window.times - window.times[0], 2)
    rest, less = (
        wave - terms @ np.linalg.lstsq(terms, wave, rcond=None)[0]
        for terms in (drift, np.column_stack([drift, *causes]))
    )
    return float(1 - less @ less / (rest @ rest)) if rest.any() else 0.0


def most_leakage(window: Window, own: Mask, floor: float) -> float:
    """The deepest cycle that the references of a window can explain, but for a rare chance."""
    swings = np.sort(np.ptp(window.light, axis=0) * ~own)[-LIGHT_TILES:]
    light = np.hypot(np.sqrt(np.mean(swings**2)), np.ptp(_spot(window, own)))
    return np.inf if window.camera.size else RARE * LIGHT_FLOORS * floor * float(light)


def _spot(window: Window, own: Mask) -> Floats:
    """(n,): the light of a lamp that is aimed at the `own` tiles, and may show on no others.

    A breath makes some of them brighter and some darker, so it has little part in their median.
    """
    return np.asarray(SPOT_SHARE * np.median(window.light[:, own], axis=1))


def uneven(window: Window) -> Window:
    """With most of the light that changes alike everywhere taken out, as a camera's gain does."""
    even = np.median(window.light, axis=1, keepdims=True)
    return replace(window, light=window.light - (1 - EVEN_SHARE) * even)


def leakage(
    window: Window, wave: Floats, period: float, own: Mask, lit: Mask, floor: float
) -> Floats:
    """(n,): the part of `wave` (n,), at the window's times, that the references explain.

    The wave is that of the `own` tiles. Of single tiles, only the `lit` ones are references.
    Light leaks where it falls, so no reference counts for more than the own tiles' light changes:
    a screen across the room would otherwise explain any breath by chance.
    """
    lag = max(1, round(window.hz * period / 3))  # differences, so that drift has no say
    change = np.abs(window.light[lag::lag] - window.light[:-lag:lag]).sum(axis=0)
    chosen = np.argsort(-change * lit)[:LIGHT_TILES]
    reach = np.minimum(np.quantile(change[own], BRIGHTEST) / (change[chosen] + 1e-12), 1)
    around = window.light[:, chosen] * (lit[chosen] * reach / np.sqrt(LIGHT_TILES))
    light = LIGHT_FLOORS * floor * np.c_[around, _spot(window, own)]
    # A codec answers a change of light late, so there is a second tap, a quarter of a cycle on.
    half = max(1, lag // 2)
    padded = np.pad(light, ((half, half), (0, 0)), "edge")
    path = window.camera - window.camera.mean(axis=0)
    references = np.c_[
        light, padded[2 * half :] - padded[: -2 * half], CAMERA_SHARE * np.c_[path, path * path]
    ]
    steps, target = references[lag:] - references[:-lag], wave[lag:] - wave[:-lag]
    ridge = target @ target / (2 * min(window.seconds / period, MOST_CYCLES)) + 1e-12
    gram = steps.T @ steps + ridge * np.eye(steps.shape[1])
    return detrended(references @ np.linalg.solve(gram, steps.T @ target))

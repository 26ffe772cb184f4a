"""A camera's noise, for the pictures that tests draw themselves."""

import zlib
from functools import cache

import cv2
import numpy as np

from respd.core.frame import Frame

SLICES = 1 << 20  # two frames rarely draw the same one


@cache
def _noise():
    return np.random.default_rng(0).standard_normal(2 * SLICES, np.float32)


def noisy(light, time, spread=1.5):
    """Grey levels with a noise that depends on the time alone: a slice of one long run."""
    start = zlib.crc32(float(time).hex().encode()) % SLICES
    noise = _noise()[start : start + light.size].reshape(light.shape)
    return cv2.addWeighted(light.astype("f4", copy=False), 1, noise, spread, 0, dtype=cv2.CV_8U)


def shot(light, time, spread=1.5):
    return Frame(float(time), noisy(light, time, spread))

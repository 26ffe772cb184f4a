"""Two animals that lie against each other: two rhythms, each on the other's tiles too.

Each mode that a search finds there is a blend of both, and beats. A signature of it would go on
matching whichever animal still breathes. Second-order blind identification (SOBI) undoes the
blend: it whitens the two waves, and turns them until they share no frequency.
"""

import numpy as np

from respd.core.arrays import Floats

SMOOTHING = np.repeat([0.5, 1, 0.5], 2)  # over three bins, each with its real and imaginary part
# Two rhythms have at most this share of their spectra in common, and blends of them so much more.
APART, BLENDED = 0.35, 0.15
RATIOS = (1.1, 1.8)  # of two animals' rates. Nearer is chance, and further may be an overtone


def unmixed(waves: Floats) -> Floats | None:
    """(2, 2): takes `waves` to two rhythms of unit power, each in the row of its likest wave.

    `waves` (2, 2 * bins) are spectra, with real and imaginary parts in turn. It is None unless
    they are blends of two rhythms.
    """
    powers, axes = np.linalg.eigh(waves @ waves.T)
    if powers[0] < 1e-4 * powers[1]:
        return None
    whitening = (axes / np.sqrt(powers)).T
    one, other = whitening @ waves
    moments = np.array([_smoothed(one * one - other * other), _smoothed(2 * one * other)])
    cosine, sine = np.linalg.eigh(moments @ moments.T)[1][:, -1]
    turn = np.exp(0.5j * np.arctan2(sine, cosine))
    unmixing = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]]) @ whitening
    if _overlap(unmixing @ waves) > min(APART, _overlap(waves) - BLENDED):
        return None
    likeness = np.abs(unmixing @ waves @ waves.T) / np.linalg.norm(waves, axis=1)
    in_order = np.trace(likeness) > np.trace(likeness[::-1])
    return np.asarray(unmixing if in_order else unmixing[::-1], np.float32)


def rate_ratio(one: float, other: float) -> float:
    """Of two rates, or two periods: the larger over the smaller."""
    return max(one / other, other / one)


def are_two_rates(one: float, other: float) -> bool:
    """Whether two rates, or two periods, are plainly unlike, and neither is an overtone."""
    return RATIOS[0] < rate_ratio(one, other) < RATIOS[1]


def peak_bin(wave: Floats) -> int:
    return int(_smoothed(wave * wave).argmax())


def _smoothed(products: Floats) -> Floats:
    """(bins,), of (2 * bins,)."""
    return np.convolve(products, SMOOTHING)[3:-2:2]


def _overlap(waves: Floats) -> float:
    powers = np.array([_smoothed(wave * wave) for wave in waves])
    return float((powers / powers.sum(axis=1, keepdims=True)).min(axis=0).sum())

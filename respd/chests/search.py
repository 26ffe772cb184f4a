"""One search of the tile field: the modes that keep a rhythm, each once, with its clues."""

import numpy as np

from respd.chests.clues import Candidate, bending, examine
from respd.chests.extraction import TileSpectra
from respd.chests.modes import MAJORITY_SHARE, TileMode
from respd.core.arrays import Floats, Mask
from respd.core.blas import one_blas_thread
from respd.dsp.filters import detrended
from respd.field.observation import Observation
from respd.field.tile_history import Window

# When the whole picture moves by so many floors, and bends so little, the camera shakes too much
# for tiles to follow it truly, and every other mode may be their error.
SHAKEN_FLOORS, SHAKEN_BENDING = 120.0, 0.35
OVERTONE_R2 = 0.5  # of a small wave on the square of a large one


@one_blas_thread()
def find_candidates(
    window: Window,
    seen: Observation,
    quality: Floats,
    searched: Mask,
    band: tuple[float, float],
    seeds: int,
) -> list[Candidate]:
    """Of the modes that are seeded in `searched`, those with cycles, each once."""
    spectra = TileSpectra(window, seen.geometry.grid, quality, seen.geometry.floor)
    waves: list[tuple[TileMode, Floats]] = []
    for mode in spectra.modes(searched, band, seeds):
        wave = np.tensordot(spectra.positions, mode.weights, 2).astype(float)
        for other, its_wave in waves:  # a turning head tugs at the chest too
            if not mode.resembles(other) and other.members @ mode.weight_share > MAJORITY_SHARE:
                wave -= (mode.weights * other.pattern).sum() * its_wave
        waves.append((mode, wave))
    far = (
        mode
        for mode, wave in waves
        if np.ptp(detrended(wave)) > SHAKEN_FLOORS * seen.geometry.floor
    )
    if any(bending(mode, quality, seen, MAJORITY_SHARE) < SHAKEN_BENDING for mode in far):
        return []
    found: list[Candidate] = []
    for mode, wave in waves:
        beneath = (
            its for other, its in waves if other.members @ mode.weight_share > MAJORITY_SHARE
        )
        repeated = any(mode.resembles(other.mode) for other in found)
        if repeated or any(_is_overtone(wave, its_wave) for its_wave in beneath):
            continue
        candidate = examine(mode, window, wave, spectra.positions, quality, seen)
        if candidate and band[0] <= 1 / candidate.period <= band[1]:
            found.append(candidate)
    return found


def _is_overtone(wave: Floats, other: Floats) -> bool:
    """Tiles answer a large motion unevenly, which adds a small wave that goes as its square."""
    wave, other = detrended(wave), detrended(other)
    return bool(
        2 * wave.std() < other.std() and np.corrcoef(wave, other**2)[0, 1] ** 2 > OVERTONE_R2
    )

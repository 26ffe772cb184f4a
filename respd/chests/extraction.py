"""Finding the modes in the spectra of the tiles.

Real motion is smooth in space, whereas the false motion that light or a codec causes depends on
each tile's texture. So a cluster is seeded where the cross-spectrum of neighbours is strongest,
and grown by alternating least squares: the wave from the tiles by maximal-ratio combining, and
each tile's displacement from the wave by regression.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import cv2
import numpy as np

from respd.chests.modes import MAJORITY_SHARE, PURITY, TOP, TileMode
from respd.chests.rocking import find_rocking, is_one_way
from respd.chests.unmixing import RATIOS, are_two_rates, peak_bin, rate_ratio, unmixed
from respd.core.arrays import Floats, Mask
from respd.dsp.filters import detrended
from respd.dsp.spectrum import packed_spectra
from respd.field.grid import Grid
from respd.field.tile_history import Window

JERK = 8.0  # times a tile's mean step; a longer one is clipped, so that a twitch cannot rule
TILT_HZ = 0.3  # slower power is discounted, so that drift does not decide what belongs together
FEWEST_CYCLES = 1.5  # in the window, for a frequency to be looked at
BAND = (0.45, 3.3)  # times a mode's frequency: its unevenness, and its first harmonics
WEAKEST_SEED = 0.15  # noise seldom reaches this strength
BAND_OCTAVES, BAND_STEP = 2 / 3, 1 / 4  # of the seeds' bands: uneven breathing spreads so far
NOISE_FLOORS = 0.2  # the least noise of a tile with full texture
QUIET = 0.3  # the quantile of the tiles that shows the noise: most of the picture may move
PLAIN_SNR = 30.0  # a seed gains no more from a higher one, or a toy would always come first
SPENT = 2.0  # a place that was tried loses this factor of strength, and its square in that band
ROUNDS = 3
MEMBER = 0.3  # of the best tile's coherence, for a tile to belong
BODY_TILES = 3  # from one side of a chest, so far reaches the other


class TileSpectra:
    """The spectra of a window. `quality` (tiles,) is 0 for the tiles to leave out."""

    def __init__(self, window: Window, grid: Grid, quality: Floats, floor: float) -> None:
        self._grid, self._usable = grid, quality > 0
        steps = np.diff(window.positions, axis=0, prepend=window.positions[:1])
        most = JERK * np.abs(steps).mean(axis=0) + 2 * floor
        self.positions = window.evenly(np.clip(steps, -most, most).cumsum(axis=0))
        count, tiles, channels = self.positions.shape
        size = 2 * cv2.getOptimalDFTSize((count + 1) // 2)
        self._hz = np.arange(1, size // 2) * window.hz / size
        taper = np.sqrt(np.hanning(count + 2)[1:-1]).astype(np.float32)
        rows = np.zeros((tiles * channels, size), np.float32)
        np.multiply(detrended(self.positions.reshape(count, -1)).T, taper, out=rows[:, :count])
        scale = np.sqrt(self._hz / (self._hz + TILT_HZ) * 4 / count / size)
        scale *= self._hz * window.seconds > FEWEST_CYCLES
        packed = packed_spectra(rows) * np.repeat(scale, 2).astype(np.float32)
        self._spectra = packed.reshape(tiles, channels, -1) * self._usable[:, None, None]
        self._undeflated = self._spectra.copy()
        # A faint or blank tile is taken to be noisier than it looks.
        self._noise_prior = (NOISE_FLOORS * floor) ** 2 / np.maximum(quality, 0.01)

    def modes(self, searched: Mask, band: tuple[float, float], seeds: int) -> list[TileMode]:
        """The modes seeded among `searched` tiles within `band` (Hz), clearest first."""
        found = list(self._seeded(searched, band, seeds))
        for first, second in combinations(range(len(found)), 2):
            found[first], found[second] = self._apart(found[first], found[second])
        return found

    def _seeded(self, searched: Mask, band: tuple[float, float], seeds: int) -> Iterator[TileMode]:
        bands = _bands(len(self._hz))
        centres = self._hz @ bands / bands.sum(axis=0)
        wanted = (centres > band[0] * BAND[0]) & (centres < band[1] / BAND[0])
        prior = np.outer(searched & self._usable, wanted).astype(np.float32)
        for _ in range(seeds):
            strength = self._seed_strength(bands) * prior
            seed, index = divmod(int(strength.argmax()), len(centres))
            if strength[seed, index] < WEAKEST_SEED:
                return
            near = self._grid.grown(np.arange(self._grid.size) == seed) & self._usable
            found = self._extract(near, float(centres[index]))
            # What has many modes, as leaves have, must not use up all the seeds.
            spent = self._grid.grown(near | found[-1].moving if found else near)
            alike = (centres > BAND[0] * centres[index]) & (centres < BAND[1] * centres[index])
            prior[spent] /= SPENT ** (1 + alike)
            yield from found

    def _extract(self, near: Mask, hz: float) -> list[TileMode]:
        """Start from what the tiles `near` do at about `hz`, and gather all that follow it.

        The mode is then taken out of the spectra (deflation), so that a weaker one shows. If it
        is a blend of rocking and another motion, that motion comes before it.
        """
        spectra = self._between(BAND[0] * hz, BAND[1] * hz)
        scale = 1 / np.sqrt(self._power(spectra)[near])[:, None]
        start = self._between(hz / np.sqrt(2), hz * np.sqrt(2))[near] * scale[..., None]
        start = start.reshape(-1, start.shape[2])
        weights = np.zeros(spectra.shape[:2], np.float32)
        weights[near] = np.linalg.eigh(start @ start.T)[1][:, -1].reshape(len(scale), -1) * scale
        mode = self._grow(spectra, weights, near, hz)
        if mode is None:
            return []
        beneath = self._beneath_rocking(spectra, mode)
        wave = np.einsum("tc,tck->k", mode.weights, spectra)
        reached = self._grid.grown(mode.members)
        spectra[reached] -= (spectra[reached] @ wave / (wave @ wave))[..., None] * wave
        return [beneath, mode] if beneath else [mode]

    def _beneath_rocking(self, spectra: Floats, mode: TileMode) -> TileMode | None:
        """The other motion of a rocked body that `mode` lies on, with weights blind to rocking."""
        if not is_one_way(mode.pattern, mode.weight_share):
            return None
        near = self._grid.grown(mode.members, BODY_TILES) & self._usable
        rocking = find_rocking(spectra, self._power(spectra), near)
        if rocking is None:
            return None
        swing = np.einsum("tc,tck->k", rocking.weights, spectra)
        rest = spectra - rocking.pattern[..., None] * swing
        other = self._grow(rest, rocking.others, rocking.body, mode.hz)
        if other is None or other.resembles(mode):
            return None
        leak = (other.weights * rocking.pattern).sum()
        return replace(other, weights=other.weights - leak * rocking.weights)

    def _apart(self, *pair: TileMode) -> list[TileMode]:
        """Two modes that may be of animals which lie against each other, each by itself."""
        slow, fast = sorted(mode.hz for mode in pair)
        if fast > 2 * slow or not (pair[0].members & pair[1].members).any():
            return list(pair)
        bins = self._bins(BAND[0] * slow, BAND[1] * fast)
        waves = self._waves(pair, bins)
        if rate_ratio(*self._peaks(waves, bins)) > RATIOS[1]:
            return list(pair)
        if separated := self._separated(pair, waves, bins):
            waves = self._waves(separated, bins)
        one, other = modes = separated or list(pair)
        if not are_two_rates(*self._peaks(waves, bins)):
            return modes
        return [self._unnudging(one, other), self._unnudging(other, one)]

    def _waves(self, modes: Sequence[TileMode], bins: slice) -> Floats:
        """(modes, 2 * bins): their spectra."""
        return np.tensordot([mode.weights for mode in modes], self._undeflated[:, :, bins], 2)

    def _peaks(self, waves: Floats, bins: slice) -> list[float]:
        """In Hz."""
        return [float(self._hz[bins.start // 2 + peak_bin(wave)]) for wave in waves]

    def _unnudging(self, mode: TileMode, other: TileMode) -> TileMode:
        """Where the `other` moves most it drowns a nudge, so it need only lie among the members."""
        reaches = self._grid.grown(mode.members) @ other.weight_share > MAJORITY_SHARE
        return mode.without_nudge(other) if reaches else mode

    def _separated(
        self, pair: Sequence[TileMode], blends: Floats, bins: slice
    ) -> list[TileMode] | None:
        """Two modes anew, each blind to the other, if their waves are `blends` of two rhythms."""
        spectra, unmixing = self._undeflated[:, :, bins], unmixed(blends)
        if unmixing is None:
            return None
        weights = np.tensordot(unmixing, [mode.weights for mode in pair], 1)
        rates = self._peaks(waves := unmixing @ blends, bins)
        if not are_two_rates(*rates):
            return None
        found = []
        for own, other in ((0, 1), (1, 0)):
            pattern = spectra @ waves[other]
            rest = spectra - pattern[..., None] * waves[other]
            left = PURITY * (pattern**2).sum(axis=1)  # of the other, which is not known exactly
            mode = self._grow(rest, weights[own], pair[own].moving, rates[own], left)
            if mode is None:
                return None
            leak = (mode.weights * pattern).sum()
            found.append(replace(mode, weights=mode.weights - leak * weights[other]))
        return found

    def _grow(
        self, spectra: Floats, weights: Floats, near: Mask, hz: float, noise: Floats | float = 0
    ) -> TileMode | None:
        """Alternating least squares, from these `weights` on the tiles `near`.

        `noise` (tiles,) is power that the spectra do not show.
        """
        total, chance = self._power(spectra) + noise, 2 * spectra.shape[1] / spectra.shape[2]
        for _ in range(ROUNDS):
            # Each tile is compared with the others' wave, or its own noise would vouch for it.
            own = np.einsum("tc,tck->tk", weights, spectra)
            others = own.sum(axis=0) - own
            others /= np.sqrt(np.einsum("tk,tk->t", others, others))[:, None] + 1e-20
            follows = np.einsum("tck,tk->tc", spectra, others)
            explained = (follows**2).sum(axis=1)
            coherence = explained / total
            coherent = coherence > max(2 * chance, MEMBER * coherence[near].max())
            # The two sides of a chest move apart, and between them lies a strip that stays still.
            members = (
                self._grid.connected(self._grid.grown(self._paired(coherent)), near) & coherent
            )
            if members.sum() < 2:  # one alone may be a digit of a clock
                return None
            sure = np.clip(1 - chance / (coherence + 1e-12), 0, 1) * self._grid.grown(members)
            weights = follows * (sure / (total - (1 - PURITY) * explained))[:, None]
        unit = float(np.sqrt(np.quantile(explained[members], TOP)))
        weights *= unit / float((weights * follows).sum())
        return TileMode(hz, members, follows / unit, total - explained, coherence, weights)

    def _power(self, spectra: Floats) -> Floats:
        return np.asarray(np.einsum("tck,tck->t", spectra, spectra) + self._noise_prior)

    def _paired(self, mask: Mask) -> Mask:
        """The tiles of `mask` that have a neighbour in it."""
        return np.asarray(mask & (self._grid.pooled(mask.astype(np.float32)) > 1))

    def _between(self, low: float, high: float) -> Floats:
        return self._spectra[:, :, self._bins(low, high)]

    def _bins(self, low: float, high: float) -> slice:
        first, last = np.searchsorted(self._hz, (low, high))
        first = min(first, len(self._hz) - 2)
        return slice(2 * first, 2 * max(last + 1, first + 2))

    def _seed_strength(self, bands: Floats) -> Floats:
        """(tiles, bands): the share of power that neighbours have in common, times its SNR."""
        grid, pairs = self._grid, np.repeat(bands, 2, axis=0)
        power = np.einsum("tck,tck->tk", self._spectra, self._spectra)
        scale = 1 / np.sqrt(power.sum(axis=1) + self._noise_prior)
        unit = (self._spectra * scale[:, None, None]).reshape(
            grid.rows, grid.columns, *self._spectra.shape[1:]
        )
        cross = np.zeros((grid.rows, grid.columns, power.shape[1]), np.float32)
        for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            product = np.einsum("yxck,yxck->yxk", unit[one], unit[other])
            cross[one] += product
            cross[other] += product
        common = np.maximum(cross.reshape(grid.size, -1) @ pairs, 0)
        level = power @ pairs / self._noise_prior[:, None]
        quiet = np.quantile(level[self._usable], QUIET, axis=0) if self._usable.any() else 0
        return np.asarray(common * np.log1p(np.minimum(level / (quiet + 0.01), PLAIN_SNR)))


@lru_cache(maxsize=8)
def _bands(bins: int) -> Floats:
    """(bins, bands): trapezoids, evenly spaced in the logarithm of frequency."""
    octaves = np.log2(np.arange(bins) + 2.0)
    centres = np.arange(octaves[0], octaves[-1], BAND_STEP)
    return np.asarray(
        np.clip(1.5 - 2 * np.abs(octaves[:, None] - centres) / BAND_OCTAVES, 0, 1), np.float32
    )

"""The pulse from the colour of skin, with an evidence gate of its own.

Each patch of skin is weighted by the inverse of its noise. Their mean is projected three ways:
green, which a codec keeps best; POS (Wang 2017), which is blind to brightness; and PBV (de Haan
2014), the least noisy mix that passes the colour of blood. Each fails in its own way, so their
spectra are averaged by the inverse of their noise, and `pulse_track` follows the strongest line.

That line is a pulse only if it has stood out for long enough, shows in more than one projection
and all over the face at once, has the colour of blood, and is not found in the light, in the
face's motion or at the codec's key frames.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from respd.core.arrays import Floats
from respd.core.frame import Frame
from respd.dsp.moving_average import hann_high_pass
from respd.dsp.running_statistics import Recent, Running
from respd.dsp.spectrum import bin_frequencies, hann_spectrum
from respd.methods.face.pulse_track import FrequencyTrack, background

Algorithm = Literal["pos", "green"]

BLOOD = np.array([0.43, 1.0, 0.69])  # how red, green and blue darken together (de Haan 2014)
GREEN = np.array([0.0, 1.0, 0.0])
POS_PLANE = np.array([(0, 1, -1), (-2, 1, 1)])  # blind to brightness (Wang 2017)

FIRST_SECONDS, WINDOW_SECONDS = 10.0, 15.0
LONGEST_GAP_SECONDS = 1.0  # after a longer one the beats no longer line up, so all starts again
UPDATE_SECONDS = 0.5
CLOCK_HZ = 30.0
SPECTRUM_POINTS = 2048  # padded, for steps of 0.9 beats/min
TREND_CYCLES = 1.6  # of the lowest frequency; a shorter running mean takes part of a slow pulse
NOISE_BAND = (0.7, 3.5)  # Hz; the background is fitted over this at least
LOBE_BINS = 2.0  # to each side of a line: the Hann window's main lobe
PBV_LOADING = 0.01  # of the mean variance, so that a pulse of a slightly other colour is not nulled

# Ratios are of power, to the background.
FIRST_SCORE, HELD_SCORE = 8.0, 6.0  # of the track, to show a pulse and to go on; noise has 4
FUNDAMENTAL_SCORE = 4.0  # of a track at half the frequency of the strongest, to be the pulse
OVERTONE_WEIGHT = 0.5  # a beat is no sine, so a line at twice the frequency speaks for it
LEAST_RATIO = 2.0  # of the line in the present window, in at least two projections
RIVAL_SHARE, RIVAL_HZ = 0.75, 0.2  # another track this strong and this far off leaves it in doubt
PARTS, WEAKEST_PART = 3, 0.4  # each third of the window beats at least this strongly, of the mean
LEAST_SWING = 3e-4  # of the skin's level, peak to trough; a real face shows 2 to 10 times more
LEAST_COHERENCE = 0.7  # of the patches' phases; motion brightens some as it darkens others
MOST_LOPSIDED = 0.6  # half the sides' difference, against their mean; noise has 1
MOST_RED = 0.8  # red's swing against green's: blood has about 0.45, and white light 1
MOST_LIGHT = 0.5  # the light's swing, in step with the skin's and against it; a lamp has 1
MOST_GLARE = 0.75  # the same in plain green, where a camera's exposure adds its own
LAMP_MARGIN = 1.5  # of the light's power; it never falls on face and scene quite alike
STEADY_LIGHT = 2e-3  # its standard deviation; a codec alone makes about half of this
MOST_MOTION_EYES = 0.02  # 2 mm; the heartbeat itself nods a head by about 1
LINE_RATIO = 15.0  # of a line in the light or in the head's motion; chance does not reach it
CODEC_DRAG = 0.3  # of green, for each eye distance of such a line; H.264 drags along up to 0.2
KEY_MARGIN = 1.5  # a sawtooth's overtones swing by 0.64 of its jump, over their number
GRACE_SECONDS = 3.0  # a pulse that stays on its track outlasts a failed test by this long

WARMING_UP = f"it takes {FIRST_SECONDS:.0f} s of a still face"
HEAD_MOVES = "the head moves"
LIGHT_CHANGES = "the light on the face is changing"
COMPRESSED = "too much compression"
TOO_FAINT = "the skin shows no steady beat"


@dataclass(frozen=True, slots=True)
class SkinColour:
    """What one frame shows of a face. Colours are logarithms, against an earlier frame."""

    sides: Floats  # (2, 3): the left and the right side's red, green and blue
    light: Floats  # (3,): the same for the scene round the face
    place: Floats  # (2,): x and y, in eye distances
    strips: Floats | None = None  # (2, k, 3): each side in parts


@dataclass(frozen=True, slots=True)
class _Window:
    """The last seconds of `SkinColour`, detrended on the even clock: as waves, or as spectra."""

    patches: np.ndarray  # (2, k, 3, n), weighted so that their sum is the skin's mean
    light: np.ndarray  # (3, n)
    place: np.ndarray  # (2, n)

    @property
    def skin(self) -> np.ndarray:
        """(3, n)."""
        return np.asarray(self.patches.sum(axis=(0, 1)))


class PulseMeter:
    """`rate` is beats/min, or None without evidence; then `doubt` says why, for a person."""

    def __init__(self, algorithm: Algorithm, band: tuple[float, float]) -> None:
        self._algorithm, self._band = algorithm, band
        hz = bin_frequencies(SPECTRUM_POINTS, CLOCK_HZ)
        low, high = min(band[0], NOISE_BAND[0]), max(band[1], NOISE_BAND[1])
        self._bins = np.flatnonzero((hz >= low - RIVAL_HZ / 2) & (hz <= high + RIVAL_HZ / 2))
        self._hz = hz[self._bins]
        self._trend_seconds = TREND_CYCLES / low
        self._recent, self._greens = Recent(WINDOW_SECONDS), Recent(WINDOW_SECONDS)
        self.running = Running("pulse")
        self.mix: Floats = GREEN  # the weights of red, green and blue that show the pulse best
        self._restart()

    def add(self, frame: Frame, seen: SkinColour | None) -> None:
        """Take one frame's colours, or None if it shows no face that can be measured."""
        if len(self._recent.times) and frame.time - self._recent.times[-1] > LONGEST_GAP_SECONDS:
            self._restart()
        if seen is None:
            return
        patches = seen.sides if seen.strips is None else seen.strips
        self._recent.add(frame.time, np.concatenate([seen.light, seen.place, patches.ravel()]))
        self._greens.add(frame.time, (seen.sides[:, 1].mean(), frame.key_frame))
        if self._recent.span >= FIRST_SECONDS and frame.time - self._updated >= UPDATE_SECONDS:
            self._update(frame.time)
            self.running.add(self.rate)

    def _restart(self) -> None:
        self._recent.clear()
        self._greens.clear()
        self._track = FrequencyTrack(self._hz)
        self._updated = self._passed_at = -np.inf
        self.rate: float | None = None
        self.doubt: str | None = WARMING_UP

    def _update(self, time: float) -> None:
        waves, spectra = self._windows()
        mixes = _projections(waves.skin)
        power, lamp = np.abs(mixes @ [spectra.skin, spectra.light]) ** 2
        ratios, joint = self._ratios(power, lamp)
        strongest = self._track.add(joint, min(time - self._updated, self._recent.span))
        best = self._fundamental(strongest, power.min(axis=0))
        self._updated = time
        # The track lags a changing pulse, so the rate is the top of the present line.
        near = np.abs(self._hz - self._hz[best]) <= 1 / self._recent.span
        peak = int(np.argmax(joint * near))
        mix = mixes[0 if self._algorithm == "green" else ratios[:, peak].argmax()]
        hz = float(self._hz[peak])
        tracked = self._is_tracked(best) and self._band[0] <= hz <= self._band[1]
        cause = self._other_cause(spectra, peak, mix)
        agreed = np.sort(ratios[:, peak])[-2] > LEAST_RATIO and _is_blood(spectra, peak, mix)
        if tracked and agreed and not cause and _steady(mix @ waves.skin, hz):
            self._passed_at = time
        held = self.rate is not None and abs(60 * hz - self.rate) < 60 * RIVAL_HZ / 2
        if time == self._passed_at or (tracked and held and time - self._passed_at < GRACE_SECONDS):
            self.rate, self.doubt, self.mix = 60 * hz, None, mix
        else:
            self.rate, self.doubt = None, cause or self._hindrance(waves)

    def _windows(self) -> tuple[_Window, _Window]:
        """The waves, and each bin's swing from peak to trough, with its phase."""
        times = self._recent.times
        clock = np.arange(times[0], times[-1], 1 / CLOCK_HZ)
        waves = np.array([np.interp(clock, times, column) for column in self._recent.values.T])
        width = round(self._trend_seconds * CLOCK_HZ)
        waves = np.array([hann_high_pass(wave, width) for wave in waves])
        patches = waves[5:].reshape(2, -1, 3, len(clock))
        noise = patches[:, :, 1].var(axis=2) + 1e-18
        # No patch may outweigh the median one by far: a quiet one may be hair, or burnt out.
        weights = 1 / np.maximum(noise, np.median(noise, axis=1, keepdims=True) / 2)
        patches = patches * (weights / weights.sum(axis=1, keepdims=True) / 2)[..., None, None]
        parts = patches, waves[:3], waves[3:5]
        spectra = (hann_spectrum(part, SPECTRUM_POINTS) for part in parts)
        return _Window(*parts), _Window(*(spectrum[..., self._bins] for spectrum in spectra))

    def _ratios(self, power: Floats, lamp: Floats) -> tuple[Floats, Floats]:
        """Each projection's (3, n) spectrum over its background, and all of them as one.

        `lamp` is the light's power. Its lines are taken out, or they would draw the track away.
        """
        span = self._recent.span
        visible = self._hz <= max((len(self._recent.times) - 1) / span / 2, 2 * NOISE_BAND[0])
        noise = np.full_like(power, np.inf)
        noise[:, visible] = background(self._hz[visible], power[:, visible], LOBE_BINS / span)
        flicker = np.maximum(lamp - LINE_RATIO * background(self._hz, lamp, LOBE_BINS / span), 0)
        ratios = np.maximum(power - LAMP_MARGIN * flicker, 0) / noise
        weights = 1 / noise + 1e-30
        joint = ratios[0] if self._algorithm == "green" else np.average(ratios, 0, weights)
        overtone = np.interp(2 * self._hz, self._hz, joint, right=0)
        return ratios, joint + OVERTONE_WEIGHT * np.clip(overtone - 1, 0, joint)

    def _fundamental(self, strongest: int, power: Floats) -> int:
        """The track whose overtone the strongest one is, or else that one itself.

        The noise falls with frequency, so a slow pulse's overtone can stand further above it than
        the pulse does. It never has the more `power`.
        """
        scores = self._track.scores
        near = np.abs(self._hz - self._hz[strongest] / 2) <= RIVAL_HZ / 4
        half = int(np.argmax(scores * near))
        stands_out = near.any() and scores[half] > FUNDAMENTAL_SCORE
        return half if stands_out and power[half] > power[strongest] else strongest

    def _is_tracked(self, best: int) -> bool:
        """Whether this track or its overtone is strong, and it is alone but for its overtones."""
        scores, hz = self._track.scores, self._hz[best]
        if self.rate is not None:
            return bool(scores.max() > HELD_SCORE)
        apart = np.abs(self._hz - np.maximum(np.round(self._hz / hz), 1) * hz) > RIVAL_HZ
        tops = (scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1))
        rival = scores[apart & tops].max(initial=0)
        return bool(scores.max() > max(FIRST_SCORE, rival / RIVAL_SHARE))

    def _other_cause(self, spectra: _Window, peak: int, mix: Floats) -> str | None:
        """What else than a heart beats at this frequency."""
        skin, light, hz = spectra.skin[:, peak], spectra.light[:, peak], self._hz[peak]
        if _share(mix @ light, mix @ skin) > MOST_LIGHT or _share(light[1], skin[1]) > MOST_GLARE:
            return LIGHT_CHANGES
        motion = (np.abs(spectra.place) ** 2).sum(axis=0, keepdims=True)
        noise = background(self._hz, motion, LOBE_BINS / self._recent.span)
        shake = np.sqrt(motion[0, peak])
        dragged = (
            motion[0, peak] > LINE_RATIO * noise[0, peak] and abs(skin[1]) < CODEC_DRAG * shake
        )
        if shake > MOST_MOTION_EYES or dragged:
            return HEAD_MOVES
        times, jumps = self._key_jumps()
        if len(times) > 1:  # jumps of one sign make a sawtooth; those of either sign only noise
            key_hz = 1 / np.median(np.diff(times))
            overtone = max(round(hz / key_hz), 1)
            on_it = abs(hz - overtone * key_hz) < 1 / self._recent.span
            if on_it and abs(skin[1]) < KEY_MARGIN * abs(jumps.mean()) / overtone:
                return COMPRESSED
        return None

    def _key_jumps(self) -> tuple[Floats, Floats]:
        """The times of the window's key frames, and by how much green jumped at each."""
        green, is_key = self._greens.values.T
        keys = np.flatnonzero(is_key[2:]) + 2
        return self._greens.times[keys], np.diff(green, 2)[keys - 2]

    def _hindrance(self, waves: _Window) -> str:
        """The likeliest reason why no line stands out."""
        if np.ptp(waves.place, axis=1).max() > 2 * MOST_MOTION_EYES:
            return HEAD_MOVES
        if waves.light[1].std() > max(MOST_LIGHT * waves.skin[1].std(), STEADY_LIGHT):
            return LIGHT_CHANGES
        jumps = np.abs(self._key_jumps()[1])
        return COMPRESSED if len(jumps) and np.median(jumps) > LEAST_SWING else TOO_FAINT


def _projections(rgb: Floats) -> Floats:
    """(3, 3): green's, POS's and PBV's weights for (3, n) waves. Each passes blood unchanged."""
    first, second = (POS_PLANE @ rgb).std(axis=1) + 1e-12
    covariance = np.cov(rgb)
    loading = (PBV_LOADING * covariance.trace() / 3 + 1e-18) * np.eye(3)
    pbv = np.linalg.solve(covariance + loading, BLOOD)
    mixes = np.array([GREEN, np.array([second, first]) @ POS_PLANE, pbv])
    return np.asarray(mixes / (mixes @ BLOOD)[:, None])


def _is_blood(spectra: _Window, peak: int, mix: Floats) -> bool:
    """Whether the line has blood's colour, and one phase all over the face."""
    red, green, _ = spectra.skin[:, peak]
    patches = spectra.patches[..., peak] @ mix
    left, right = patches.sum(axis=1)
    return bool(
        abs(green) > LEAST_SWING
        and (red / green).real < MOST_RED
        and abs(left - right) < MOST_LOPSIDED * abs(left + right)
        and abs(left + right) > LEAST_COHERENCE * np.abs(patches).sum()
    )


def _share(part: complex, whole: complex) -> float:
    """How much of one phasor is in step with another, or against it."""
    return abs((part / whole).real) if whole else 0.0


def _steady(wave: Floats, hz: float) -> bool:
    """Whether the beat goes on from first to last: neither a burst, nor over."""
    turning = wave * np.exp(-2j * np.pi * hz * np.arange(len(wave)) / CLOCK_HZ)
    # Halves of each part are short enough for a pulse that wanders off this frequency.
    halves = np.abs([half.mean() for half in np.array_split(turning, 2 * PARTS)])
    swings = halves.reshape(PARTS, 2).mean(axis=1)
    return bool(swings.min() >= WEAKEST_PART * swings.mean())

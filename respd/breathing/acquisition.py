"""When a rhythm is taken up as the patient's breathing, and when it is borne out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from respd.breathing.breath_log import RUN
from respd.breathing.classifier import Classified, CycleClass
from respd.breathing.model import CARDIAC_RATIO, CLEAR, FAINTEST, MISSING, SAME_RHYTHM, BreathModel
from respd.breathing.periodicity import KNOWN_PROMINENCE, PROMINENCE, WINDOWS_SECONDS, Periodicity
from respd.breathing.phases import Phase
from respd.core.arrays import Floats
from respd.dsp.filters import HZ, PEAK_TO_PEAK, detrended
from respd.dsp.spectrum import Spectrum

SUSTAINED = (0.45, 0.75)  # of the depth, in noise: as a sine at the known rate, or else in all
CONFIRMING_PERIODS = (7, 14)  # a short window follows a changing rate, a long one a faint rhythm


def may_replace(
    model: BreathModel, found: Periodicity, phase: Phase, white_noise: float, *, matched: bool
) -> bool:
    """Whether a rhythm that was `found` is the breathing, rather than the `model`'s."""
    if model.may_be_heart(found.period, found.depth):
        return False
    same = 1 / SAME_RHYTHM < found.period / model.period < SAME_RHYTHM
    if model.is_drowned(white_noise) and not same:
        return found.depth > CLEAR * white_noise
    if phase is not Phase.TRACKING:
        return phase is Phase.RESUMING or found.depth > FAINTEST * model.baseline
    if found.period > SAME_RHYTHM * model.period:  # or it is the deeper among uneven breaths
        return found.depth > CARDIAC_RATIO * model.depth
    # Single breaths follow a smaller change by themselves, unless noise hides them.
    faster = SAME_RHYTHM if model.noisy or not matched else CARDIAC_RATIO
    return found.period * faster < model.period and found.depth > model.depth / 2


def model_of(found: Periodicity, known: BreathModel | None, phase: Phase) -> BreathModel:
    """Of a rhythm, with what still holds of the `known` one."""
    if known is None:
        return BreathModel(
            found.period, found.depth, found.depth, found.noise, white_noise=found.noise
        )
    noise = found.noise
    if phase is not Phase.RESUMING and found.period > known.period:
        noise = min(noise, known.noise)  # uneven breaths pass for noise in a single spectrum
    width = known.width * found.period / known.period
    return replace(known, period=found.period, depth=found.depth, noise=noise, width=width)


def ends_in_a_run(cycles: Sequence[Classified], now: float, period: float) -> bool:
    """Whether the newest cycles are breaths in a row, up to the present."""
    times = [item.cycle.time for item in cycles[-RUN:] if item.kind is CycleClass.BREATH]
    return len(times) == RUN and bool(np.diff([*times, now]).max() <= MISSING * period + 1)


def is_sustained(wave: Floats, model: BreathModel) -> bool:
    """In noise single cycles prove little, so the last three must hold most of the power."""
    if not model.noisy:
        return True
    recent = detrended(wave[-round(RUN * max(model.period, 1) * HZ) :])
    turning = np.exp(2j * np.pi * np.arange(len(recent)) / (model.period * HZ))
    sine, power = 4 * abs(recent @ turning) / len(recent), PEAK_TO_PEAK * recent.std()
    return bool(sine > SUSTAINED[0] * model.depth or power > SUSTAINED[1] * model.depth)


def confirmation(
    values: Floats, fps: float, period: float, *, drowned: bool
) -> tuple[bool, Spectrum]:
    """Whether `values` (n,) have a peak near the known rate, and their spectrum."""
    for periods in CONFIRMING_PERIODS[: 1 if drowned else None]:
        spectrum = Spectrum(values[-int(max(periods * period, WINDOWS_SECONDS[0]) * HZ) :], fps)
        hz = spectrum.peak(1 / period / SAME_RHYTHM, SAME_RHYTHM / period)
        if hz and spectrum.prominence(hz) > (PROMINENCE if drowned else KNOWN_PROMINENCE):
            return True, spectrum
    return False, spectrum

"""What the class of a cycle owes to the cycles round it."""

import numpy as np

from respd.breathing.classifier import Classifier, CycleClass
from respd.breathing.model import BreathModel
from respd.breathing.signal_buffer import SignalBuffer
from respd.core.sample import Sample
from respd.dsp.filters import HZ

BREATH, GASP = CycleClass.BREATH, CycleClass.GASP
SECONDS = 40


def classes(peaks, noise=0.0, **known):
    """Each peak has a time, a depth and a width. The last breath came at 5 s, and one each 3 s."""
    buffer = SignalBuffer(SECONDS)
    for time in np.arange(0, SECONDS, 1 / HZ).tolist():
        level = sum(depth * 0.5 ** (2 * (time - at) / width) ** 2 for at, depth, width in peaks)
        buffer.add(sample := Sample(time, level))
    buffer.settle()
    model = BreathModel(period=3.0, depth=1.0, baseline=1.0, noise=noise, width=1.3)
    found = Classifier(buffer, SECONDS, 1, model, sample).classify(5, 5, **known)
    return [each.kind for each in found]


def test_a_late_effort_that_is_a_little_too_wide_for_a_gasp_is_one_among_gasps():
    assert classes([(15, 1, 0.85)]) == [BREATH]
    assert classes([(15, 1, 0.85)], gasping=True) == [GASP]
    assert classes([(15, 1, 0.5), (25, 1, 0.85)]) == [GASP, GASP]


def test_a_full_breath_after_a_gasp_is_a_breath():
    assert classes([(15, 1, 0.5), (25, 1, 1.3)]) == [GASP, BREATH]


def test_cycles_near_the_noise_count_only_if_they_fill_a_gap_at_the_patients_pace():
    def between(*times):
        return classes([(7.3, 1, 1.3), *((at, 0.22, 1.3) for at in times), (16.3, 1, 1.3)], 0.05)

    assert between(10.3, 13.3) == [BREATH] * 4
    assert between(11.8) == [BREATH] * 2


def test_frames_that_are_lost_at_the_top_of_a_breath_do_not_turn_the_wave_over():
    def rests_at_the_top(lost):
        buffer = SignalBuffer(SECONDS)
        for time in np.arange(0, 15.5, 1 / HZ).tolist():
            if not 12.6 < time < 12.6 + lost:
                buffer.add(sample := Sample(time, np.cos(2 * np.pi * min(time, 12) / 3) / 2))
        buffer.settle()
        model = BreathModel(period=3.0, depth=1.0, baseline=1.0)
        return Classifier(buffer, SECONDS, 1, model, sample).rests_at_the_top(9.75)

    assert rests_at_the_top(lost=0)
    assert not rests_at_the_top(lost=1.3)
    assert not rests_at_the_top(lost=2)

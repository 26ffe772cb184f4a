"""The estimators `peaks`, `welch` and `fft`."""

import numpy as np
import pytest

from respd.breathing.estimators import create_estimator
from respd.core.evidence import Wave
from respd.settings.subject import SubjectSettings
from respd.simulate.rhythm import Rhythm
from tests.support.command import analyze
from tests.support.scenes import write_trace

HZ = 15
TIMES = np.arange(30 * HZ) / HZ

each_estimator = pytest.mark.parametrize("name", ["peaks", "welch", "fft"])


def rate_of(name, values, breaths=(), **settings):
    estimator = create_estimator(SubjectSettings(estimator=name, **settings))
    found = estimator.estimate(Wave(len(values) / HZ, HZ, values, values, tuple(breaths)))
    assert found is None or 0 <= found[1] <= 1
    return found and found[0]


def sine(rate, phase=0.0):
    return np.sin(2 * np.pi * rate / 60 * TIMES + phase)


@pytest.mark.slow
@each_estimator
def test_the_command_gives_the_rate_and_loses_it_when_breathing_stops(name, tmp_path):
    rhythm = Rhythm().breathe(50, 47).stop(30)
    readings = analyze(write_trace(tmp_path / "fast.csv", rhythm), "--estimator", name)
    for reading in readings[25:49]:
        assert reading["rate"] == pytest.approx(rhythm.rate(reading["t"]), abs=1)
    assert "rate_high" in readings[45]["alarms"]
    assert {reading["rate"] for reading in readings[60:]} == {None}
    assert "apnea" in readings[-1]["alarms"]


@each_estimator
@pytest.mark.parametrize("rate", [4.5, 7, 13, 22.7, 55, 130, 280])
@pytest.mark.parametrize("sign", [1, -1])
def test_lifelike_breathing_with_drift_is_neither_halved_nor_doubled(name, rate, sign):
    rhythm = Rhythm(seed=round(rate)).breathe(70, rate, jitter=0.02)
    times = np.arange(max(30, 180 / rate) * HZ) / HZ
    noise = np.random.default_rng(1).normal(0, 0.03, (2, len(times)))
    values = sign * rhythm.level(times) + noise[0] + noise[1].cumsum() / 2 + times / 10
    breaths = rhythm.breath_times[rhythm.breath_times < times[-1]]
    assert rate_of(name, values, breaths) == pytest.approx(rate, abs=1, rel=0.02)


@each_estimator
def test_an_overtone_stronger_than_its_base_is_not_the_rate(name):
    assert rate_of(name, sine(16) + 1.3 * sine(32, 1)) == pytest.approx(16, abs=0.5)


@each_estimator
def test_the_rate_is_finer_than_a_bin(name):
    assert rate_of(name, sine(17.3)) == pytest.approx(17.3, abs=0.15)


@each_estimator
def test_the_band_setting_chooses_between_two_rhythms(name):
    values = sine(14) + 3 * sine(75)
    assert rate_of(name, values) == pytest.approx(75, abs=1)
    assert rate_of(name, values, band=(0.1, 0.75)) == pytest.approx(14, abs=1)


@each_estimator
def test_a_flat_or_short_wave_has_no_rate(name):
    assert rate_of(name, np.ones(300)) is None
    assert rate_of(name, sine(20)[:5]) is None


def test_the_gaussian_settles_a_near_tie_and_does_not_hide_panting():
    values = sine(22) + 1.2 * sine(80)
    assert rate_of("fft", values) == pytest.approx(80, abs=1)
    assert rate_of("fft", values, fft_gaussian=True) == pytest.approx(22, abs=1)
    assert rate_of("fft", sine(250) + 0.2 * sine(22), fft_gaussian=True) == pytest.approx(
        250, abs=1
    )


def test_welch_passes_over_a_spike_and_a_jump():
    values = sine(21) + 40 * (TIMES > 19)
    values[200] += 60
    assert rate_of("welch", values) == pytest.approx(21, abs=0.5)


def test_welch_smooths_out_one_wrong_second_and_follows_a_real_change():
    estimator = create_estimator(SubjectSettings(estimator="welch"))
    rates = [
        estimator.estimate(Wave(second, HZ, sine(rate), sine(rate)))[0]
        for second, rate in enumerate([20, 20, 20, 60, 20, 20] + [35] * 8)
    ]
    assert rates[:6] == pytest.approx([20] * 6, abs=0.3)
    assert rates[-1] == pytest.approx(35, abs=0.3)

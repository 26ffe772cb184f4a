"""A pet at home. `benchmarks/trend.py` tells the same stories at full length."""

import pytest

from benchmarks.trend import RATE, day, fortnight


@pytest.mark.slow
def test_a_dog_that_comes_and_goes_is_measured_each_time_and_raises_nothing():
    seen = day(trips=1, nap_seconds=70)
    assert not seen.events and not seen.rates_while_away
    assert seen.nap_rates == [pytest.approx(RATE, abs=1)] * 2


@pytest.mark.slow
def test_a_rise_over_a_fortnight_is_told_once():
    ((night, message),) = fortnight(31)
    assert 3 < night < 9 and "25% over this patient's" in message

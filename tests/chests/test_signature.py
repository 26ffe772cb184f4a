"""The running wave of a signature."""

import numpy as np

from respd.chests.signature import Projection, Signature


def test_a_chest_that_is_covered_as_it_strays_does_not_move_for_ever():
    pattern, seen = np.c_[np.zeros(8), np.linspace(-1, 1, 8)], np.ones(8, bool)
    projection = Projection(Signature(np.arange(8), pattern, np.full(8, 0.01), 1, 3, np.zeros(4)))
    projection.add(np.tile([5.0, 0.0], (8, 1)), seen, 0.5, far=2)
    assert projection.astray > 0.9
    assert projection.add(np.zeros((8, 2)), ~seen, 0.5, far=2) is None
    assert projection.astray == 0


def accepted(moved, noise):
    """The share of noisy cycles that pass for the breath of a small chest, which moves one way."""
    pattern, random = np.c_[np.zeros(6), np.linspace(0.5, 1.1, 6)], np.random.default_rng(0)
    signature = Signature(np.arange(6), pattern, np.full(6, noise**2 / 4), 1, 3, np.zeros(4))
    cycles = random.normal(moved(pattern), noise, (100, 6, 2))
    return np.mean([signature.match(each, np.ones(6, bool), 0).margin > 0 for each in cycles])


def test_a_faint_breath_is_not_taken_for_a_shift_by_chance():
    assert accepted(lambda pattern: pattern, noise=0.25) > 0.9


def test_a_clear_shift_is_no_breath():
    assert accepted(lambda pattern: 0 * pattern + (0, 0.8), noise=0.05) == 0

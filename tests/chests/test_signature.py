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

"""The randomised scenes, which the chest score is fitted and scored on."""

from itertools import islice

import numpy as np
import pytest

from respd.simulate.randomised import HELD_OUT, KINDS, Episode
from respd.training.simulated import KINDS_IN_TURN


def first_pictures(seed, **options):
    return np.array([picture for _, picture in islice(Episode(seed, **options).pictures(), 3)])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_gives_the_same_scene_each_time(kind):
    pictures = first_pictures(3, chosen=[kind], seconds=40)
    assert pictures.std() > 5
    assert np.array_equal(pictures, first_pictures(3, chosen=[kind], seconds=40))


def test_no_kind_that_is_scored_is_fitted_on():
    assert not {kind for kinds in KINDS_IN_TURN for kind in kinds} & set(HELD_OUT)


def test_a_chest_seen_from_the_side_moves_as_far_in_another_shape():
    above, side = (Episode(3, oblique=each).animal.motions[0][0] for each in (False, True))
    sizes = [np.linalg.norm(shape, axis=2).max() for shape in (above, side)]
    assert sizes[0] == pytest.approx(sizes[1], rel=1e-3)
    assert np.abs(above - side).max() > sizes[0] / 4

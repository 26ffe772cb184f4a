"""The randomised scenes, which the chest score is fitted and scored on."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.variety import recipes
from respd.simulate.randomised import HELD_OUT, KINDS, Episode


def first_pictures(seed, **options):
    return np.array([picture for _, picture in islice(Episode(seed, **options).pictures(), 3)])


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_gives_the_same_scene_each_time(kind):
    pictures = first_pictures(3, chosen=[kind], seconds=40)
    assert pictures.std() > 5
    assert np.array_equal(pictures, first_pictures(3, chosen=[kind], seconds=40))


def test_no_kind_and_no_seed_that_is_scored_is_fitted_on():
    fitted = recipes.training() + recipes.generic()
    assert not {kind for each in fitted for kind in each.kinds} & set(HELD_OUT)
    assert max(each.seed for each in fitted) < recipes.HELD_OUT_SEED


def test_a_chest_seen_from_the_side_moves_as_far_in_another_shape():
    above, side = (Episode(3, oblique=each).animal.motions[0][0] for each in (False, True))
    sizes = [np.linalg.norm(shape, axis=2).max() for shape in (above, side)]
    assert sizes[0] == pytest.approx(sizes[1], rel=1e-3)
    assert np.abs(above - side).max() > sizes[0] / 4

"""What the shape of a mode says, on patterns whose shape is known."""

import numpy as np
import pytest

from respd.chests.modes import TileMode
from respd.chests.pattern_clues import pattern_clues
from respd.field.grid import Grid

GRID = Grid(15, 20, 16)
Y, X = np.divmod(np.arange(GRID.size), GRID.columns) - np.array([[7], [10]])
TAPER = np.exp(-((X / 4) ** 2) - (Y / 3) ** 2)
CHEST = np.c_[0 * X, Y * TAPER]
BOX = np.c_[(abs(X) < 4) & (abs(Y) < 3), 0 * X]
THREAD = np.c_[0 * X, (abs(X) < 9) & (abs(Y) < 1)]


def clues(pattern, skew=0.5, least=0.1):
    pattern = np.asarray(pattern, np.float32)
    members = np.linalg.norm(pattern, axis=1) > least
    weights = pattern * members[:, None] / (pattern[members] ** 2).sum()
    mode = TileMode(0.3, members, pattern, np.ones(GRID.size), 0.9 * members, weights)
    return pattern_clues(mode, np.ones(GRID.size), GRID, skew)


def test_a_chest_widens_and_a_box_does_not():
    assert clues(CHEST)["incompressibility"] < -0.5
    assert clues(BOX)["incompressibility"] == pytest.approx(0, abs=1e-6)


def test_a_chest_tapers_off_and_a_box_has_an_edge():
    assert clues(CHEST)["steepness"] < -0.2
    assert clues(BOX)["steepness"] == pytest.approx(0)


def test_a_thing_on_a_pivot_has_a_curl_and_a_chest_has_none():
    assert clues(np.c_[-Y * TAPER, X * TAPER])["rotation"] > 0.5
    assert clues(CHEST)["rotation"] == pytest.approx(0, abs=1e-6)


def test_a_faint_chest_of_which_only_the_top_stands_out_is_as_broad_as_it_lies():
    lifted = np.c_[0 * X, TAPER]
    faint, small = clues(lifted, least=0.8), clues(lifted * (TAPER > 0.8)[:, None])
    assert faint["narrowness"] < small["narrowness"] - 0.5
    assert faint["steepness"] < small["steepness"] - 0.3


def test_it_widens_at_the_narrow_side_of_its_wave_whichever_way_that_is_up():
    assert clues(CHEST)["contraction"] == clues(-CHEST, -0.5)["contraction"] < 0
    assert clues(CHEST, -0.5)["contraction"] > 0


def test_a_thread_is_long_and_all_edge():
    thread, chest = clues(THREAD), clues(CHEST)
    assert thread["elongation"] > chest["elongation"] + 1
    assert thread["curvature"] > chest["curvature"] + 0.2


def test_depth_has_no_sideways_motion_and_is_not_blamed_for_it():
    for skew in (0.5, -0.5):
        found = clues(TAPER[:, None], skew)
        assert max(found["incompressibility"], found["contraction"]) < 0


def test_a_chest_two_tiles_across_is_orderly_and_a_chequered_patch_is_not():
    patch = (abs(X) < 3) & np.isin(Y, (0, 1))
    small, chequered = (np.c_[0 * X, patch * (-1.0) ** sign] for sign in (Y, X + Y))
    assert clues(small)["disorder"] < 0.1
    assert clues(chequered)["disorder"] > 0.7

"""Which light, and which motion, may explain a wave."""

import numpy as np
import pytest

from respd.scene.leakage import leakage, uneven, widespread
from respd.scene.tile_history import Window

TIMES, TILES, PERIOD, FLOOR = np.arange(0, 20, 0.1), 100, 4.0, 0.02
OWN = np.arange(TILES) < 20
WAVE = 0.1 * np.sin(2 * np.pi * TIMES / PERIOD)


def window_of(light=None, positions=None):
    count = len(TIMES)
    light = np.zeros((count, TILES)) if light is None else light
    positions = np.zeros((count, TILES, 2)) if positions is None else positions
    return Window(TIMES, positions, light, np.zeros(count, bool), np.zeros((count, 0)))


def explained(window, motions=None):
    return leakage(window, WAVE, PERIOD, OWN, ~OWN, FLOOR, motions) @ WAVE / (WAVE @ WAVE)


def explained_by_motion(pattern, spill=0.0):
    noise = np.random.default_rng(0).normal(0, 0.002, (len(TIMES), TILES, 2))
    window = window_of(positions=np.multiply.outer(WAVE, pattern) + noise)
    return explained(window, widespread(window, ~OWN, PERIOD, spill))


def test_light_that_falls_on_the_patient_explains_a_wave_in_step_with_it():
    assert explained(window_of(np.outer(WAVE, np.ones(TILES)))) == pytest.approx(1, abs=0.2)


def test_a_screen_across_the_room_explains_none_however_it_flickers():
    random = np.random.default_rng(0)
    light = random.normal(0, 1e-4, (len(TIMES), TILES))
    light[:, -30:] = random.normal(0, 0.1, (len(TIMES), 30)).cumsum(axis=0)
    assert explained(window_of(light)) < 0.1


def test_a_gain_that_hunts_explains_far_less_than_the_same_change_in_patches():
    patches = np.resize([1, 0, -1], TILES)
    assert explained(uneven(window_of(np.outer(WAVE / 3, np.ones(TILES))))) < 0.3
    assert explained(uneven(window_of(np.outer(WAVE / 3, patches)))) > 0.6


def test_a_motion_that_bends_the_whole_picture_explains_a_wave_in_step_with_it():
    assert explained_by_motion(np.random.default_rng(1).normal(0, 0.3, (TILES, 2))) > 0.8


def test_a_motion_in_one_place_explains_none_however_large():
    pattern = np.zeros((TILES, 2))
    pattern[-20:] = 5
    assert explained_by_motion(pattern) < 0.1


def test_a_blanket_that_has_always_moved_with_the_breath_does_not_explain_it():
    assert explained_by_motion(np.random.default_rng(1).normal(0, 0.3, (TILES, 2)), 0.35) < 0.4

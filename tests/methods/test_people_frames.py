"""Frames as cameras really send them."""

from dataclasses import replace

import cv2
import pytest

from tests.support.people import breathing, frames, method_for

pytestmark = pytest.mark.parametrize("name", ["pose", "cheeks", "rppg"])


def test_a_smeared_frame_is_neither_measured_nor_movement(name):
    method, film = method_for(name), list(frames(breathing(3)))
    film[25] = replace(film[25], luma=film[25].luma[::-1], damaged=True)
    samples = list(map(method.sample, film))
    assert [sample.value is None for sample in samples[24:27]] == [False, True, False]
    assert not any(sample.moving or sample.restarted for sample in samples[1:])


def test_the_person_is_found_again_when_the_pictures_size_changes(name):
    sizes = [(320, 240), (2, 2), (641, 481)]
    film = frames(breathing(3), lambda time, rgb: cv2.resize(rgb, sizes[min(int(time), 2)]))
    samples = list(map(method_for(name).sample, film))
    assert samples[15].region is None
    assert samples[20].restarted
    assert samples[20].region.width == pytest.approx(2 * samples[0].region.width, rel=0.2)

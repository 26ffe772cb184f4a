"""Things that cross a textured floor, look by look."""

import cv2
import numpy as np

from respd.core.frame import Frame
from respd.field.observation import Observer
from respd.field.tiles import TileField
from respd.patient.occlusion import ChangeDetector

CHEST = (128, 96, 64, 48)


def texture(seed):
    noise = np.random.default_rng(seed).normal(size=(240, 320))
    return np.clip(128 + 200 * cv2.GaussianBlur(noise, (0, 0), 1.5), 0, 255).astype("u1")


def hidden_share(looks):
    """Of the chest, in the end. Each look lays boxes of other textures on the floor."""
    observer = Observer(TileField)
    first = observer.observe(Frame(0, texture(0)))
    changes, chest = ChangeDetector(first), first.inside(CHEST)
    for number, boxes in enumerate(looks, 1):
        picture = texture(0)
        for (x, y, width, height), other in boxes:
            picture[y : y + height, x : x + width] = other[y : y + height, x : x + width]
        changes.update(observer.observe(Frame(number, picture)), chest)
    return changes.intruder[chest].mean()


def water(seed, width):
    return (0, 96, width, 48), texture(seed)


def test_a_visitor_from_another_side_than_the_water_hides_the_chest():
    coming = [[water(10 + y, 32), ((128, y, 64, 240 - y), texture(1))] for y in (208, 160, 96)]
    assert hidden_share([[water(2, 32)], *coming]) > 0.9


def test_one_who_has_come_wholly_in_stays_an_intruder_when_a_door_opens():
    walking = [[((128, y, 64, 64), texture(1))] for y in (176, 144, 112, 96)]
    assert hidden_share([*walking, [*walking[-1], water(2, 32)]]) > 0.9


def test_and_so_does_one_who_walks_in_while_the_water_runs():
    walking = [[water(10 + y, 32), ((128, y, 64, 64), texture(1))] for y in (176, 144, 112, 96)]
    assert hidden_share([[water(2, 32)], *walking]) > 0.9


def test_a_second_visitor_is_an_intruder_too():
    first = [[((256, y, 48, 48), texture(1))] for y in (0, 16, 32)]
    second = [[*first[-1], ((128, y, 64, 64), texture(2))] for y in (176, 144, 112, 96)]
    assert hidden_share([*first, *second]) > 0.9


def test_a_patient_who_turns_near_the_water_is_no_intruder():
    turned = (112, 96, 96, 48), texture(1)
    assert hidden_share([[water(2, 80)], [water(3, 80), turned]]) == 0


def test_nor_is_one_who_shuffles_with_a_paw_in_it():
    shuffled = (80, 96, 128, 48), np.roll(texture(0), 6, axis=0)
    assert hidden_share([[water(2, 80)], [water(3, 80), shuffled]]) == 0

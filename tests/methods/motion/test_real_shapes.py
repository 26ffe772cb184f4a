"""Bodies that fill the picture, or reach its edge, as real ones do."""

import cv2
import numpy as np
import pytest

from respd.core.frame import Frame
from respd.field.observation import Observer
from respd.field.tile_history import TileHistory
from respd.field.tiles import TileField
from respd.patient.occlusion import ChangeDetector

Y, X = np.mgrid[:240, :320].astype("f4")


def texture(seed, grain=2.0):
    field = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=X.shape), (0, 0), grain)
    return (128 + 30 * field / field.std()).astype("f4")


def observed(pictures):
    observer = Observer(TileField)
    frames = (Frame(n / 10, each.clip(0, 255).astype("u1")) for n, each in enumerate(pictures))
    return [observer.observe(frame) for frame in frames]


@pytest.mark.parametrize(("dome", "is_camera"), [(0, True), (0.7, False)])
def test_a_torso_that_fills_the_picture_is_not_taken_out_as_the_cameras_sway(dome, is_camera):
    skin = texture(0)
    rise = 0.3 * (1 - dome + dome * np.exp(-(((X - 160) / 130) ** 2) - ((Y - 120) / 130) ** 2))
    waves = np.sin(np.arange(120) / 10 * 2 * np.pi / 4).astype("f4")
    smooth = {"interpolation": cv2.INTER_LANCZOS4, "borderMode": cv2.BORDER_REFLECT}
    field = observed(cv2.remap(skin, X, Y + wave * rise, **smooth) for wave in waves)
    history = TileHistory(field[0])
    for seen in field:
        history.add(seen)
    assert (history.camera is not None) == is_camera


@pytest.mark.parametrize("is_visitor", [False, True])
def test_a_head_that_shifts_at_the_edge_is_no_intruder_but_a_sleeve_there_is(is_visitor):
    room = texture(0)
    other = texture(1) if is_visitor else np.roll(room, 6, axis=1)
    field = observed([room] * 10 + [np.where((X < 110) & (Y < 110), other, room)] * 25)
    changes, chest = ChangeDetector(field[0]), field[0].inside((200, 140, 60, 60))
    for seen in field:
        changes.update(seen, chest)
    assert changes.changed.sum() > 20
    assert changes.intruder.any() == is_visitor

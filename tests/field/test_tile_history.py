"""The tiles' history, as later stages read it."""

import numpy as np

from respd.field.observation import Observer
from respd.field.tile_history import TileHistory
from respd.field.tiles import TileField
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm


def test_later_frames_do_not_change_a_snapshot():
    first, *rest = map(Observer(TileField).observe, Kennel(Rhythm().breathe(4, 24)).frames(8))
    history = TileHistory(first)
    for seen in rest[:16]:
        history.add(seen)
    snapshot, before = history.snapshot(), history.window(0)
    for seen in rest[16:]:
        history.add(seen)
    assert history.window(0).seconds > before.seconds + 1
    assert np.array_equal(snapshot.window(0).times, before.times)
    assert np.array_equal(snapshot.window(0).positions, before.positions)

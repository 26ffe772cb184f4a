"""The `depth` method, whose field the chest score has not seen."""

import pytest

from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import Blanket
from tests.support.stories import MonitorStory


@pytest.mark.slow
def test_the_lack_of_light_and_texture_is_not_held_against_a_chest():
    frames = Blanket(Rhythm().breathe(26, 17), (640, 480), 15).frames()
    story = MonitorStory(method="depth", profile="adult").feed(frames)
    assert story.readings[25].rate == pytest.approx(17, abs=1)

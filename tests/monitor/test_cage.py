"""A cage that is cut out of a bank's picture is measured as if it had a camera of its own."""

from functools import cache

import numpy as np
import pytest

from respd.core.crop import cropped, overlap
from respd.core.errors import CommandError
from respd.core.frame import Depth, Frame
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.settings.commands import Mark, SetRegion
from respd.simulate.bank import Bank
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene

FPS = 5
RHYTHMS = [Rhythm().breathe(90, 30), Rhythm(1).breathe(30, 20).stop(60)]
BANK = Bank([Kennel(rhythm, Scene(seed=n)) for n, rhythm in enumerate(RHYTHMS)], columns=2)
LEFT, RIGHT = BANK.regions
bank_frame = cache(BANK.frame)


def play(monitor, start, end, frame=bank_frame):
    frames = (frame(n / FPS) for n in range(start * FPS, end * FPS))
    return [update.reading for each in frames for update in monitor.feed(each)]


@pytest.mark.slow
def test_a_cage_reads_as_it_would_alone_and_its_stop_rings_beside_a_neighbour_who_breathes():
    caged = play(Monitor(ChainSettings(region=RIGHT, crop=True)), 0, 60)
    alone = play(Monitor(ChainSettings()), 0, 60, BANK.kennels[1].frame)
    assert [(r.state, r.rate, r.alarms) for r in caged] == [
        (r.state, r.rate, r.alarms) for r in alone
    ]
    assert caged[28].rate == pytest.approx(20, abs=2)
    assert caged[28].region == alone[28].region._replace(x=alone[28].region.x + RIGHT.x)
    assert caged[-1].alarms == ("apnea",)


@pytest.mark.slow
def test_marks_and_ignored_boxes_are_in_the_pixels_of_the_source():
    x, y, width, height = BANK.kennels[1].flank()
    monitor = Monitor(ChainSettings(region=RIGHT, crop=True))
    play(monitor, 0, 1)
    with pytest.raises(CommandError, match="outside"):
        monitor.command(Mark(x=x + width / 2, y=y + height / 2))
    monitor.command(Mark(x=RIGHT.x + x + width / 2, y=y + height / 2))
    reading = play(monitor, 1, 28)[-1]
    assert reading.vouched_by == "person"
    assert overlap(reading.region, (RIGHT.x + x, y, width, height))
    assert monitor.method.marks().points[:, 0].min() > RIGHT.x

    all_but_a_strip = (RIGHT.x - 50, 0, RIGHT.width + 50, RIGHT.height - 20)
    blinkered = Monitor(ChainSettings(region=RIGHT, crop=True, ignore=[all_but_a_strip]))
    assert not any(reading.rate for reading in play(blinkered, 0, 28))


@pytest.mark.slow
def test_a_commanded_region_moves_the_cage_only_if_it_leaves_it():
    configured = ChainSettings(region=RIGHT, crop=True)
    monitor = Monitor(configured)
    assert play(monitor, 0, 25)[-1].rate == pytest.approx(20, abs=2)
    monitor.command(SetRegion(x=RIGHT.x + 20, y=20, width=280, height=200))
    assert monitor.settings.cage == RIGHT
    monitor.command(SetRegion(**LEFT._asdict()))
    assert play(monitor, 25, 55)[-1].rate == pytest.approx(30, abs=2)
    assert Monitor(configured, memory=monitor.memory()).settings.cage == LEFT


def test_depth_is_cut_with_its_principal_point():
    counts = np.arange(48 * 64, dtype=np.uint16).reshape(48, 64)
    frame = Frame(0, counts.astype(np.uint8), depth=Depth(counts, 0.001, (60, 60), (32, 24)))
    part = cropped(frame, (40, 10, 100, 20))
    assert part.luma.shape == part.depth.counts.shape == (20, 24)
    assert (part.depth.counts[0, 0], part.depth.centre) == (counts[10, 40], (-8, 14))
    assert cropped(frame, (64, 0, 10, 10)) is None

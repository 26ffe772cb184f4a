"""Who the patient is: the choice, the mark, and what outlives a restart."""

import json
from dataclasses import replace

import numpy as np
import pytest

from respd.chests.chest import Chest
from respd.chests.signature import Signature
from respd.core.errors import CommandError
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.settings.commands import Mark, Simple
from respd.simulate import artwork
from respd.simulate.kennel import Kennel
from respd.simulate.randomised.stage import SIZE, UNIT, Animal, moved
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene, after
from tests.support.animals import FPS, LARGE, NO_DETECTOR, SMALL, holds, two_animals, watched_until
from tests.support.command import DATA
from tests.support.sensor import shot
from tests.support.stories import MonitorStory


@pytest.mark.slow
def test_the_larger_of_two_is_the_patient_and_the_other_does_not_hide_its_stop():
    story = watched_until(40).feed(two_animals(large_stops=46)[FPS * 40 :])
    assert story.readings[44].rate == pytest.approx(18, abs=1.5)
    assert holds(story.readings[44].region, LARGE)
    assert "another animal" in story.readings[44].note
    assert story.standing == ["apnea"]


@pytest.mark.slow
@pytest.mark.parametrize("marked_at", [0, 22])
def test_the_marked_one_is_the_patient_also_after_a_restart(marked_at):
    frames, story = two_animals(small_stops=46), watched_until(marked_at)
    story.command(Mark(x=SMALL[0], y=SMALL[1]))
    story.feed(frames[FPS * marked_at : FPS * 45])
    reading = story.readings[story.now]
    assert (reading.rate, reading.vouched_by) == (pytest.approx(30, abs=2.5), "person")
    story.restart(**NO_DETECTOR).feed(frames[FPS * 45 :])
    assert (story.standing, story.readings[story.now].vouched_by) == (["apnea"], "person")


@pytest.mark.slow
def test_a_story_that_branches_goes_on_as_an_unbroken_one_does():
    """The other tests share their beginnings on the strength of this."""
    unbroken = MonitorStory(**NO_DETECTOR).feed(two_animals(large_stops=46)[: FPS * 22])
    assert watched_until(22).readings == unbroken.readings
    assert unbroken.readings[21].rate


@pytest.mark.slow
def test_a_mark_on_the_chest_that_is_measured_costs_no_rate():
    frames, story = two_animals(), watched_until(38)
    story.command(Mark(x=LARGE[0], y=LARGE[1])).feed(frames[FPS * 38 : FPS * 44])
    assert None not in story.rates(36)
    assert story.readings[story.now].vouched_by == "person"


def test_a_mark_outside_the_picture_is_refused():
    story = MonitorStory(**NO_DETECTOR).feed(Kennel(Rhythm()).frames(FPS, end=0.25))
    with pytest.raises(CommandError, match="outside the 320x240 picture"):
        story.command(Mark(x=900, y=10))


@pytest.mark.slow
def test_an_animal_that_walks_in_is_vouched_for_by_its_arrival():
    kennel = Kennel(Rhythm().breathe(36, 24), Scene(away=((-10, 8),)))
    reading = MonitorStory(**NO_DETECTOR).feed(kennel.frames(FPS)).readings[35]
    assert (reading.rate, reading.vouched_by) == (pytest.approx(24, abs=1.5), "arrival")


@pytest.mark.slow
def test_nothing_is_learnt_in_an_emergency():
    kennel = Kennel(Rhythm(heartbeat=0.15).breathe(30, 24).stop(70), Scene(curtain=after(40)))
    story = MonitorStory().feed(kennel.frames(FPS, end=38))
    before = story.monitor.memory()
    after_it = story.feed(kennel.frames(FPS, start=38)).monitor.memory()
    assert before["method"]["subject"]["signature"]
    for visit in "intruder", "unvisited":  # the curtain comes in from the edge
        after_it["method"]["subject"].pop(visit, None)
    assert (after_it["method"], after_it["tracker"]) == (before["method"], before["tracker"])


@pytest.mark.slow
def test_without_a_rate_the_note_always_says_why():
    scene = Scene(turns=(22,), away=after(70), black=((50, 56),))
    story = MonitorStory().feed(Kennel(Rhythm().breathe(40, 24).stop(50), scene).frames(FPS))
    silent = [reading for reading in story.readings.values() if reading.rate is None]
    assert {reading.state for reading in silent} >= {"searching", "moving", "blind", "absent"}
    assert all(reading.note for reading in silent)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["motion", "eulerian"])
def test_state_of_format_1_keeps_the_alarm_until_the_breathing_is_back(method):
    memory = json.loads((DATA / "monitor-format-1.json").read_text())[method]
    story = MonitorStory()
    story.monitor = Monitor(ChainSettings(method=method), memory=memory)
    kennel = Kennel(Rhythm().stop(25).breathe(35, 24), Scene(toy=ALWAYS))
    kept = story.feed(kennel.frames(FPS, end=25)).monitor.memory()
    assert (story.standing, kept["version"]) == (["apnea"], 3)
    assert kept["tracker"]["depth"] == memory["tracker"]["depth"]
    subject = kept["method"]["subject"]
    assert subject.get("scenery", []) == memory["method"].get("scenery", [])
    assert ("place" in subject) == ("cells" in memory["method"])
    story.feed(kennel.frames(FPS, start=25))
    assert story.readings[story.now].rate == pytest.approx(24, abs=1.5)
    assert not story.standing


@pytest.fixture(scope="module")
def measured():
    """A kennel, and the story of its first 18 s."""
    kennel = Kennel(Rhythm().breathe(45, 30), Scene(size=(240, 180)))
    return kennel, MonitorStory(**NO_DETECTOR).feed(kennel.frames(FPS, end=18))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "junk"),
    [("pattern", "AAAA"), ("tiles", [10**6]), ("echo", []), ("depth", -1), ("patches", "?")],
)
def test_a_damaged_signature_costs_neither_the_alarm_nor_the_measurement(measured, key, junk):
    kennel, story = measured[0], measured[1].branch()
    memory = story.monitor.memory()
    memory["method"]["subject"]["signature"][key] = junk
    story.monitor = Monitor(ChainSettings(**NO_DETECTOR), memory=memory)
    story.feed(kennel.frames(FPS, start=20))
    assert story.readings[story.now].rate == pytest.approx(30, abs=1.5)


@pytest.mark.slow
def test_a_neighbour_that_walks_wholly_in_and_hides_the_patient_is_not_measured():
    random = np.random.default_rng(2)
    floor, own = artwork.floor(SIZE, UNIT, random).mean(axis=2), Rhythm().breathe(24, 24).stop(60)
    other = Rhythm(1).breathe(80, 16)
    patient = Animal(random, 130, 120, 0.6, 0.7, lambda t: float(own.level(t)))
    visitor = Animal(random, 130, 120, 0.9, 0.9, lambda t: float(other.level(t)))
    visitor.offset = lambda t: (float(np.interp(t, (26, 30), (320, 0))), 0, 0)

    def frame(time):
        picture = patient.draw(floor, time)
        return shot(visitor.draw(picture, time) if time > 27 else picture, time)

    story = MonitorStory(**NO_DETECTOR).feed(map(frame, np.arange(0, 70, 1 / FPS).tolist()))
    assert story.readings[23].rate == pytest.approx(24, abs=1.5)
    assert set(story.rates(40)) == {None}
    assert story.standing == ["apnea"]


@pytest.mark.slow
def test_a_mount_that_sinks_costs_no_breath():
    kennel = Kennel(Rhythm().breathe(70, 20))

    def sunk(frame):
        return replace(frame, luma=moved(frame.luma, 0, 0.08 * frame.time), colour=None)

    story = MonitorStory(**NO_DETECTOR).feed(map(sunk, kennel.frames(FPS)))
    assert story.rates(30, 69) == pytest.approx([20] * 40, abs=1.5)


def test_a_mark_on_the_floor_is_suspected_and_calibrate_takes_it_back():
    kennel, story = Kennel(Rhythm().breathe(32, 24)), MonitorStory()
    story.feed(kennel.frames(FPS, end=1)).command(Mark(x=5, y=5))
    story.feed(kennel.frames(FPS, 1, 20))
    assert "at the mark" in story.readings[story.now].note
    story.command(Simple(command="calibrate")).feed(kennel.frames(FPS, 20))
    assert story.readings[story.now].rate == pytest.approx(24, abs=1.5)


@pytest.mark.slow
def test_calibrating_during_apnea_does_not_make_a_visitor_the_patient():
    kennel = Kennel(Rhythm().breathe(26, 24).stop(80), Scene(visitor=after(30)))
    story = MonitorStory().feed(kennel.frames(FPS, end=55)).command(Simple(command="calibrate"))
    story.feed(kennel.frames(FPS, 55, 100))
    assert (story.standing, story.times("apnea", "cleared")) == (["apnea"], [])
    assert set(story.rates(45)) == {None}


def test_a_renewed_signature_keeps_the_wave_s_sign_and_comes_to_its_own_unit_by_degrees():
    pattern = np.random.default_rng(0).normal(size=(12, 2))
    held = Signature(np.arange(12), pattern, np.full(12, 0.01), 0.6, 3.0, np.ones(4))
    new = Signature(np.arange(12), -3 * pattern, np.full(12, 0.01), 0.2, 3.0, np.ones(4))
    depths = [held.depth]
    for _ in range(30):
        held = new.aligned(held)
        depths.append(held.depth)
    assert min(np.divide(depths[1:], depths[:-1])) > 0.75
    assert held.pattern == pytest.approx(3 * pattern, rel=0.01)


def badly_learnt(signature):
    """It is like enough to pass for the chest's in a search, and yet matches no breath."""
    pattern = signature.pattern * np.resize([1.8, 0.2], len(signature.tiles))[:, None]
    return replace(signature, pattern=pattern, variance=signature.variance / 100)


@pytest.mark.slow
@pytest.mark.parametrize("command", [Mark(x=150, y=120), Simple(command="calibrate")])
def test_a_person_can_end_an_apnea_that_a_bad_signature_raised(command):
    frames = list(Kennel(Rhythm().breathe(75, 24)).frames(FPS))
    story = MonitorStory(**NO_DETECTOR).feed(frames[: FPS * 30])
    projection = story.monitor.method.whole.tracker.first.presence.chest.projection
    projection.use(badly_learnt(projection.signature))
    assert story.feed(frames[FPS * 30 : FPS * 56]).standing == ["apnea"]
    assert story.command(command).feed(frames[FPS * 56 :]).standing == []


@pytest.mark.slow
def test_a_signature_that_was_learnt_badly_after_a_turn_is_learnt_again(monkeypatch):
    spoilt = []

    def chest(signature, seen, value):
        if seen.time > 20 and not spoilt:
            spoilt.append(seen.time)
            signature = badly_learnt(signature)
        return Chest(signature, seen, value)

    monkeypatch.setattr("respd.patient.label.Chest", chest)
    story = MonitorStory(**NO_DETECTOR).feed(
        Kennel(Rhythm().breathe(66, 24), Scene(turns=(20,))).frames(FPS)
    )
    assert spoilt
    assert story.events == []
    assert story.readings[65].rate == pytest.approx(24, abs=2)

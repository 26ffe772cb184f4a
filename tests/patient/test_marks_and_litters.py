"""Commands move labels and priors, and destroy no measurement. A litter is several labels."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from respd.core.errors import CommandError
from respd.core.frame import Frame
from respd.settings.commands import Admit, Mark, SetLimits, SetRegion, Simple
from respd.simulate import artwork
from respd.simulate.kennel import Kennel
from respd.simulate.randomised.stage import SIZE, UNIT, Animal, ramp
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene, after
from tests.support.animals import FPS, LARGE, NO_DETECTOR, SMALL, holds, two_animals, watched_until
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

FLOOR, RIGHT, WRONG = (Mark(x=x, y=y) for x, y in ((280, 20), LARGE, SMALL))
UNMARK, ROUND_SMALL = Simple(command="unmark"), SetRegion(x=192, y=112, width=128, height=128)
EVERYWHERE = SetRegion(x=0, y=0, width=SIZE[0], height=SIZE[1])


@pytest.mark.parametrize("stops", ["large_stops", "small_stops"])
def test_any_one_of_a_litter_that_stops_rings_and_the_alarm_says_which(stops):
    frames = two_animals(**{stops: 46})
    story = watched_until(44, patients=2)
    chests = story.readings[43].chests
    assert sorted(chest.rate for chest in chests) == pytest.approx([18, 30], abs=2.5)
    story.restart(**NO_DETECTOR, patients=2).feed(frames[FPS * 44 :])
    (alarm,) = story.status.active
    (stopped,) = [chest for chest in story.readings[story.now].chests if chest.rate is None]
    assert holds(stopped.region, LARGE if stops == "large_stops" else SMALL)
    assert (alarm.name, alarm.message[:9]) == ("apnea", f"Patient {stopped.id}")
    assert "1 of 2" in alarm.message


def test_a_patient_of_a_litter_who_is_not_found_is_missed_aloud():
    story = watched_until(64, patients=3)
    assert "2 of 3 patients are followed" in story.readings[story.now].note
    assert story.standing == ["no_signal"]


def test_two_parts_that_move_in_step_are_not_taken_for_two_patients():
    random, rhythm = np.random.default_rng(1), Rhythm(18).breathe(30, 18)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    one, other = (
        Animal(random, *place, 0.8, 0.7, lambda t: float(rhythm.level(t)))
        for place in (LARGE, SMALL)
    )
    frames = (
        shot(other.draw(one.draw(floor, t), t), t) for t in np.arange(0, 28, 1 / FPS).tolist()
    )
    story = MonitorStory(**NO_DETECTOR, patients=2).feed(frames)
    assert "1 of 2 patients are followed" in story.readings[story.now].note


def test_a_chest_that_nobody_watches_is_listed():
    own, other = watched_until(44).readings[43].chests
    assert (own.patient, other.patient, holds(other.region, SMALL)) == (True, False, True)


def test_a_region_round_the_other_animal_makes_it_the_patient():
    frames = two_animals()
    story = watched_until(40).command(ROUND_SMALL)
    assert story.feed(frames[FPS * 40 :]).readings[story.now].rate == pytest.approx(30, abs=2.5)
    assert not story.events


def test_a_region_that_cuts_the_chest_costs_no_rate_and_only_its_inside_is_measured():
    frames = two_animals()
    story = watched_until(30).command(SetRegion(x=0, y=0, width=112, height=240))
    story.feed(frames[FPS * 30 : FPS * 50])
    assert story.rates(30) == pytest.approx([18] * 20, abs=2)
    assert all(
        story.readings[t].region[0] + story.readings[t].region[2] <= 112 for t in range(32, 50)
    )
    with pytest.raises(CommandError, match="outside the region"):
        story.command(WRONG)


def test_a_mark_on_the_floor_is_no_apnea_and_can_be_undone():
    frames = two_animals()
    story = watched_until(25).command(FLOOR).feed(frames[FPS * 25 : FPS * 55])
    (alarm,) = story.status.active
    assert (alarm.name, alarm.message[:28]) == ("no_signal", "Nothing breathes at the mark")
    assert (story.rates(54), story.readings[54].marks) == ([None], ((280, 20),))
    story.command(UNMARK).feed(frames[FPS * 55 : FPS * 58])
    assert (story.standing, story.readings[57].rate) == ([], pytest.approx(18, abs=1.5))
    with pytest.raises(CommandError, match="no mark"):
        story.command(UNMARK)


def test_undoing_a_second_mark_brings_the_first_back():
    frames = two_animals()
    story = watched_until(25).command(RIGHT).command(FLOOR)
    reading = story.command(UNMARK).feed(frames[FPS * 25 : FPS * 28]).readings[27]
    assert (reading.marks, reading.vouched_by) == ((LARGE,), "person")


@pytest.mark.parametrize(
    "steps", [[FLOOR, FLOOR, UNMARK], [FLOOR, RIGHT, UNMARK], [FLOOR, "restart"]]
)
def test_each_mark_is_one_step_to_undo_though_nothing_breathed_at_it(steps):
    frames = two_animals()
    story = watched_until(25).command(WRONG).feed(frames[FPS * 25 : FPS * 35])
    for second, step in enumerate(steps, 35):
        story = story.restart(**NO_DETECTOR) if step == "restart" else story.command(step)
        story.feed(frames[FPS * second : FPS * (second + 1)])
    story.command(UNMARK).feed(frames[FPS * (35 + len(steps)) : FPS * 55])
    reading = story.readings[story.now]
    assert (holds(reading.region, SMALL), reading.vouched_by) == (True, "person")
    assert reading.rate == pytest.approx(30, abs=2.5)


def test_a_mark_on_the_wrong_animal_can_be_undone():
    frames = two_animals()
    story = watched_until(25).command(WRONG)
    assert holds(story.feed(frames[FPS * 25 : FPS * 35]).readings[34].region, SMALL)
    story.command(UNMARK).feed(frames[FPS * 35 : FPS * 50])
    assert (holds(story.readings[49].region, LARGE), story.events) == (True, [])
    assert max(rate for rate in story.rates(37) if rate) == pytest.approx(18, abs=2)


@pytest.fixture(scope="module")
def stopped():
    """The story until the large one has been still for some seconds."""
    return watched_until(40).feed(two_animals(large_stops=46)[FPS * 40 : FPS * 56])


@pytest.fixture(scope="module")
def due(stopped):
    """When its stop rings, if nobody sends a command."""
    (second,) = stopped.branch().feed(two_animals(large_stops=46)[FPS * 56 :]).times("apnea")
    return second


@pytest.mark.parametrize("command", [Simple(command="calibrate"), RIGHT, FLOOR])
def test_no_command_in_a_stop_delays_the_alarm(stopped, due, command):
    frames = two_animals(large_stops=46)
    story = stopped.branch().feed(frames[FPS * 56 : FPS * (due - 4)])
    story.command(command).feed(frames[FPS * (due - 4) :])
    assert (story.times("apnea"), story.standing) == ([due], ["apnea"])


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (WRONG, [UNMARK]),
        (WRONG, [RIGHT]),
        (WRONG, [WRONG, UNMARK, UNMARK]),
        (WRONG, [WRONG, RIGHT]),
        (WRONG, ["restart", UNMARK]),
        (WRONG, ["restart", RIGHT]),
        (WRONG, [ROUND_SMALL, EVERYWHERE, UNMARK]),
        (ROUND_SMALL, [EVERYWHERE, RIGHT]),
    ],
)
def test_a_stop_rings_once_a_move_to_the_wrong_animal_is_put_right(stopped, mistake, cure):
    frames = two_animals(large_stops=46, seconds=90)
    story = stopped.branch().command(mistake).feed(frames[FPS * 56 : FPS * 60])
    assert holds(story.readings[story.now].region, SMALL)
    for index, step in enumerate(cure, FPS * 60):
        story = story.restart(**NO_DETECTOR) if step == "restart" else story.command(step)
        story.feed([frames[index]])
    story.command(SetLimits(apnea_seconds=10)).feed(frames[FPS * 60 + len(cure) :])
    assert holds(story.readings[story.now].region, LARGE)
    assert story.standing == ["apnea"]
    assert "restart" in cure or story.times("apnea")[-1] < 75  # a restart adds time for a search


@pytest.mark.parametrize("step", ["restart", Simple(command="calibrate"), Admit(name="Rex")])
def test_the_question_which_animal_it_is_stands_when_the_other_has_stopped(step, monkeypatch):
    def vouching_for_all(priors, _):
        return {"detector": np.ones_like(priors.scenery)}

    monkeypatch.setattr("respd.patient.priors.Priors.hints", vouching_for_all)
    frames = two_animals(small_stops=30)
    story = MonitorStory(**NO_DETECTOR).feed(frames[: FPS * 58])
    story = story.restart(**NO_DETECTOR) if step == "restart" else story.command(step)
    reading = story.feed(frames[FPS * 58 : FPS * 73]).readings[story.now]
    assert (reading.rate, reading.vouched_by) == (pytest.approx(18, abs=2), "motion")
    story.command(RIGHT).feed(frames[FPS * 73 :])
    assert story.readings[story.now].vouched_by == "person"


def test_marks_that_come_at_once_are_undone_in_their_order():
    for first, second in (WRONG, RIGHT), (RIGHT, WRONG):
        story = watched_until(44, patients=2).command(first).command(second).command(UNMARK)
        story.feed(two_animals()[FPS * 44 : FPS * 46])
        assert story.readings[story.now].marks == ((first.x, first.y),)


@pytest.mark.parametrize("mistake", [WRONG, ROUND_SMALL])
def test_an_apnea_that_another_animal_ends_is_not_called_breathing_again(mistake):
    frames = two_animals(large_stops=46)
    story = watched_until(40).command(SetLimits(apnea_seconds=10))
    assert story.feed(frames[FPS * 40 : FPS * 60]).standing == ["apnea"]
    story.command(mistake).feed(frames[FPS * 60 :])
    (ended,) = [event for _, event in story.events if event.change == "cleared"]
    assert (ended.alarm, ended.message[:32]) == ("apnea", "Breathing shows in another place")


def test_a_mark_on_a_stopped_chest_does_not_confirm_the_neighbour_that_it_lies_against():
    random, own = np.random.default_rng(1), Rhythm(1).breathe(22, 18).stop(60)
    floor, rhythm = artwork.floor(SIZE, UNIT, random).mean(axis=2), Rhythm(2).breathe(80, 30)
    patient = Animal(random, *LARGE, 0.8, 0.7, lambda time: float(own.level(time)))
    other = Animal(random, 150, 160, 0.6, 0.7, lambda time: float(rhythm.level(time)))
    marks = {0: RIGHT, 30: Mark(x=165, y=180), 44: Mark(x=115, y=120)}
    story = MonitorStory(**NO_DETECTOR)
    for time in np.arange(0, 68, 1 / FPS).tolist():
        story.feed([shot(other.draw(patient.draw(floor, time), time), time)])
        if time in marks:
            story.command(marks[time])
    assert [story.readings[t].rate for t in (20, 43)] == pytest.approx([18, 30], abs=3)
    assert story.standing == ["apnea"]


def test_a_mark_on_a_patient_who_has_moved_beside_the_former_chest_does_not_take_that_back():
    random, rhythm = np.random.default_rng(1), Rhythm(1).breathe(60, 18)
    floor, own = artwork.floor(SIZE, UNIT, random).mean(axis=2), Rhythm(2).breathe(60, 30)
    other = Animal(random, *LARGE, 0.8, 0.7, lambda time: float(rhythm.level(time)))
    patient = Animal(random, *SMALL, 0.6, 0.7, lambda time: float(own.level(time)))
    patient.offset = lambda time: (-115 * ramp(time, 32, 99, 3), -15 * ramp(time, 32, 99, 3), 0)
    marks = {
        0: Mark(x=LARGE[0], y=LARGE[1]),
        16: Mark(x=SMALL[0], y=SMALL[1]),
        37: Mark(x=138, y=150),
    }
    story = MonitorStory(**NO_DETECTOR)
    for time in np.arange(0, 54, 1 / FPS).tolist():
        story.feed([shot(patient.draw(other.draw(floor, time), time), time)])
        if time in marks:
            story.command(marks[time])
    assert story.readings[15].rate == pytest.approx(18, abs=2)
    assert story.readings[story.now].rate == pytest.approx(30, abs=3)


@pytest.mark.parametrize("what", ["restart", "resize", "admit"])
def test_a_visitor_stays_a_visitor(what):
    kennel = Kennel(Rhythm().breathe(25, 24).stop(70), Scene(visitor=after(48)))
    story = MonitorStory(**NO_DETECTOR)
    for frame in kennel.frames(FPS, end=85):
        if (what, frame.time) == ("restart", 56):
            story.restart(**NO_DETECTOR)
        if (what, frame.time) == ("admit", 33):
            story.command(Admit(name="Rex"))
        if what == "resize" and frame.time >= 56:
            frame = replace(frame, luma=cv2.resize(frame.luma, (400, 300)))
        story.feed([replace(frame, colour=None)])
    assert set(story.rates(40)) == {None}
    assert ("apnea" in story.standing) == (what != "admit")


def test_a_visitor_who_was_there_first_and_shifts_is_not_taken_for_a_patient_who_has_turned():
    kennel = Kennel(Rhythm().breathe(30, 24).stop(45), Scene(visitor=ALWAYS, turns=(30,)))
    story = MonitorStory(**NO_DETECTOR).command(Mark(x=150, y=110))
    for frame in kennel.frames(FPS):
        luma = frame.luma.copy()
        luma[165:] = np.roll(luma[165:], 5 * (frame.time > 33), axis=1)
        story.feed([Frame(frame.time, luma)])
        if round(frame.time * FPS) == 29.5 * FPS:
            story.restart(**NO_DETECTOR)
    assert story.readings[29].rate == pytest.approx(24, abs=2)
    assert (set(story.rates(40)), story.standing) == ({None}, ["apnea"])


def test_a_new_size_of_picture_costs_no_alarm_and_hardly_a_rate():
    def resized(frame):
        return replace(frame, luma=cv2.resize(frame.luma, (400, 300)))

    story = watched_until(25).feed(map(resized, two_animals()[FPS * 25 : FPS * 45]))
    assert (story.rates(36), story.events) == (pytest.approx([18] * 9, abs=2), [])


def test_a_patient_who_leaves_in_the_dark_is_absent_if_the_bed_is_as_it_was_when_empty():
    scene = Scene(away=((-10, 3), (34, 1e9)), black=((32, 44),))
    story = MonitorStory(**NO_DETECTOR).feed(Kennel(Rhythm().breathe(82, 24), scene).frames(FPS))
    assert story.readings[30].rate
    assert (story.standing, story.times("apnea")) == (["absent"], [])


def test_the_nudge_of_a_neighbour_does_not_outlast_the_patients_breathing():
    random = np.random.default_rng(1)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    own, other = Rhythm(1).breathe(40, 18).stop(40), Rhythm(2).breathe(80, 29)

    def nudged(time):  # in the very shape of its own breath
        return float(own.level(time) + 0.4 * other.level(time))

    large = Animal(random, *LARGE, 1.0, 0.7, nudged)
    small = Animal(random, *SMALL, 0.6, 1.2, lambda time: float(other.level(time)))
    story = MonitorStory(**NO_DETECTOR).command(RIGHT)
    for time in np.arange(0, 72, 1 / FPS).tolist():
        if time == 50:
            story.restart(**NO_DETECTOR)
        story.feed([shot(small.draw(large.draw(floor, time), time), time)])
    assert story.readings[38].rate == pytest.approx(18, abs=2)
    assert story.standing == ["apnea"]

"""Stories through the whole monitor, on rendered frames."""

from itertools import islice

import pytest

from respd.capture.files import open_file
from respd.simulate.kennel import Kennel
from respd.simulate.randomised import FPS as EPISODE_FPS
from respd.simulate.randomised import HELD_OUT, Episode
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene, after
from respd.simulate.video import write_video
from tests.support.stories import MonitorStory

FPS = 6


def filmed(rhythm, settings=None, **scene):
    return MonitorStory(**settings or {}).feed(Kennel(rhythm, Scene(**scene)).frames(FPS))


def test_the_subject_stops_whatever_the_scene_does():
    rhythm = Rhythm().breathe(30, 24).stop(30)
    ((stop, _),) = rhythm.stops
    story = filmed(rhythm, toy=after(20), flicker_seconds=4, twitches=(40, 47))
    assert story.rates(22, 30) == pytest.approx([24] * 9, abs=1.5)
    assert set(story.rates(stop + 15)) == {None}
    assert stop + 15 <= story.times("apnea")[0] <= stop + 23
    assert story.standing == ["apnea"]


@pytest.mark.slow
def test_walking_out_is_absent_and_not_apnea_even_after_a_restart():
    kennel = Kennel(Rhythm().breathe(110, 24), Scene(away=after(30)))
    story = (
        MonitorStory().feed(kennel.frames(FPS, end=70)).restart().feed(kennel.frames(FPS, start=72))
    )
    assert [event.alarm for _, event in story.events] == ["absent"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["frozen", "black"])
def test_a_faulty_picture_never_ends_in_apnea_even_with_a_short_limit(fault):
    story = filmed(Rhythm().breathe(110, 24), {"apnea_seconds": 15}, **{fault: ((30, 70),)})
    assert [(event.alarm, event.change) for _, event in story.events] == [
        ("camera_fault", "raised"),
        ("camera_fault", "cleared"),
    ]
    assert story.times("camera_fault")[0] <= 45
    assert {(story.readings[t].state, story.readings[t].rate) for t in range(35, 70)} == {
        ("blind", None)
    }
    assert story.readings[story.now].rate == pytest.approx(24, abs=1.5)


def test_a_camera_that_is_still_frozen_after_a_restart():
    kennel = Kennel(Rhythm().breathe(80, 24), Scene(frozen=after(25)))
    story = (
        MonitorStory().feed(kennel.frames(FPS, end=26)).restart().feed(kennel.frames(FPS, start=26))
    )
    assert [event.alarm for _, event in story.events] == ["camera_fault"]


def test_a_camera_that_sinks_to_two_frames_a_second():
    kennel = Kennel(Rhythm().breathe(70, 24))
    story = MonitorStory().feed(kennel.frames(FPS, end=30)).feed(kennel.frames(2, start=30))
    assert [(t <= 45, event.alarm) for t, event in story.events] == [(True, "camera_fault")]
    assert set(story.rates(40)) == {None}


@pytest.mark.slow
def test_a_camera_that_comes_back_with_another_size():
    rhythm = Rhythm().breathe(70, 24)
    story = MonitorStory().feed(Kennel(rhythm).frames(FPS, end=30))
    story.feed(Kennel(rhythm, Scene(size=(480, 270))).frames(FPS, start=33))
    assert story.readings[story.now].rate == pytest.approx(24, abs=1.5)
    assert not story.events


@pytest.mark.parametrize(("fps", "measured"), [(30, 10), (15, 10), (10, 10), (8, 8)])
def test_max_fps_thins_the_frames(fps, measured):
    story = MonitorStory(max_fps=10)
    frames = Kennel(Rhythm().breathe(6), Scene(size=(160, 120))).frames(fps, end=6)
    samples = [story.feed([frame]).monitor.sample for frame in frames]
    assert sum(sample is not None for sample in samples) == pytest.approx(6 * measured, abs=1)


@pytest.mark.slow
def test_a_dreamer_with_hiccups_is_counted_though_it_shows_no_rhythm_at_first(tmp_path):
    episode = Episode(7198, HELD_OUT, seconds=80)
    assert "hiccups" in episode.kinds
    pictures = islice(episode.pictures(), 45 * EPISODE_FPS)
    with open_file(
        write_video(tmp_path / "a.mkv", pictures, EPISODE_FPS, **episode.encoding)
    ) as frames:
        story = MonitorStory().feed(frames)
    assert story.events == []
    assert story.readings[44].rate == pytest.approx(episode.rhythm.rate(44), abs=2)

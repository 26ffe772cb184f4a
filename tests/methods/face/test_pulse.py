"""The pulse's evidence gate, on colours with a known cause."""

import numpy as np
import pytest

from respd.core.frame import Frame
from respd.methods.face.pulse import PulseMeter, SkinColour
from respd.methods.face.skin_wave import BLOOD
from tests.support.people import wobble

FPS = 15
BLANK = np.zeros((1, 1), np.uint8)
BEAT = wobble(72, 0.002)


def rates(
    skin,
    seconds=12,
    *,
    algorithm="pos",
    sides=(1, 1),
    light=0,
    motion=0,
    key_seconds=None,
    lost=(0, 0),
):
    """The meter's rate at each frame. The skin's wave shows in light and motion times a factor."""
    meter, random, found = PulseMeter(algorithm, (0.8, 3.5)), np.random.default_rng(1), []
    for index in range(seconds * FPS):
        time = index / FPS
        colour = skin(time) * np.ones(3)
        both = np.outer(sides, colour) + random.normal(0, 3e-4, (2, 3))
        seen = SkinColour(both, light * colour, motion * colour[:2])
        key = bool(key_seconds) and index % (key_seconds * FPS) == 0
        meter.add(Frame(time, BLANK, key_frame=key), None if lost[0] < time < lost[1] else seen)
        found.append(meter.rate)
    return found


@pytest.mark.parametrize("algorithm", ["pos", "green"])
@pytest.mark.parametrize("pulse", [52, 72, 131, 200])
def test_the_first_pulse_comes_after_ten_seconds(algorithm, pulse):
    found = rates(lambda time: BLOOD * wobble(pulse, 0.002)(time), algorithm=algorithm)
    assert set(found[: 10 * FPS]) == {None}
    assert found[10 * FPS :] == pytest.approx([pulse] * 2 * FPS, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["pos", "green"])
def test_minutes_of_noise_give_no_pulse_even_if_both_sides_share_it(algorithm):
    random = np.random.default_rng(2)
    assert set(rates(lambda _: random.normal(0, 2e-3, 3), 180, algorithm=algorithm)) == {None}


@pytest.mark.parametrize(
    "cause",
    [{"light": 1}, {"motion": 20}, {"sides": (1, 0)}, {"sides": (0.05, 0.05)}],
    ids=["in the light too", "in the motion too", "on one side only", "too faint"],
)
def test_a_beat_with_another_cause_is_no_pulse(cause):
    assert set(rates(lambda time: BLOOD * BEAT(time), **cause)) == {None}


def test_white_flicker_on_the_face_alone_is_no_pulse():
    assert set(rates(BEAT, algorithm="green")) == {None}


def test_a_sawtooth_at_the_key_frames_is_no_pulse():
    def sawtooth(time):
        return BLOOD * 0.004 * (time % 1)

    assert rates(sawtooth)[-1] == pytest.approx(60, abs=1)
    assert set(rates(sawtooth, key_seconds=1)) == {None}


def test_the_pulse_goes_with_the_face():
    found = rates(lambda time: BLOOD * BEAT(time), 14, lost=(11, 14))
    assert found[11 * FPS] and found[13 * FPS] is None


def test_the_pulse_goes_within_ten_seconds_of_the_last_beat():
    found = rates(lambda time: BLOOD * BEAT(time) * (time < 16), 32)
    assert found[16 * FPS] and set(found[26 * FPS :]) == {None}


def meter_after(seconds, strips, light=lambda _: 0, place=lambda _: 0):
    """A meter that has seen these (2, 4, 3) colours, and its rate at each frame."""
    meter, found = PulseMeter("pos", (0.8, 3.5)), []
    for time in np.arange(seconds * FPS) / FPS:
        colours = strips(time)
        seen = SkinColour(
            colours.mean(axis=1), light(time) * np.ones(3), place(time) * np.ones(2), colours
        )
        meter.add(Frame(time, BLANK), seen)
        found.append(meter.rate)
    return meter, found


def noisy(size, seed=1):
    random = np.random.default_rng(seed)
    return lambda: random.normal(0, size, (2, 4, 3))


def test_a_faint_pulse_that_wanders_is_tracked():
    noise = noisy(0.005)

    def rising(time):  # from 70 to 88 beats/min
        return BLOOD * 0.0012 * np.sin(2 * np.pi * (70 + 0.15 * time) * time / 60) + noise()

    _, found = meter_after(60, rising)
    shown = [(index / FPS, rate) for index, rate in enumerate(found) if rate and index > 25 * FPS]
    assert len(shown) > 0.8 * 35 * FPS
    assert max(abs(rate - 70 - 0.3 * (time - 7.5)) for time, rate in shown) < 3


def drifting(count, seed):
    """(count, 3): noise on the whole face that falls with frequency, as motion and codecs make."""
    random, hz = np.random.default_rng(seed), np.fft.rfftfreq(count, 1 / FPS)
    spectra = np.fft.rfft(random.normal(0, 1, (4, count))) / np.maximum(hz, hz[1])
    brightness, *colours = np.fft.irfft(spectra, count)
    return 8e-4 * brightness[:, None] + 2e-4 * np.transpose(colours)


@pytest.mark.parametrize("pulse", [50, 53, 75, 104])
def test_a_slow_pulse_comes_as_soon_as_a_quick_one_and_is_not_taken_for_its_overtone(pulse):
    firsts = []
    for seed in range(5):
        noise, drift = noisy(6e-4, seed), drifting(13 * FPS, seed)

        def skin(time, noise=noise, drift=drift):
            turn = 2 * np.pi * pulse * time / 60
            beat = np.sin(turn) + np.sin(2 * turn) / 2 + np.sin(3 * turn) / 4
            return 8e-4 * BLOOD * beat + drift[round(time * FPS)] + noise()

        firsts.append(next(filter(None, meter_after(13, skin)[1]), None))
    assert firsts == pytest.approx([pulse] * 5, abs=3)


def test_a_stronger_line_that_only_pos_shows_is_not_taken_for_the_pulse():
    noise, blue = noisy(0.001), np.array([0, 0, 1])
    _, found = meter_after(
        30, lambda t: BLOOD * wobble(61, 0.002)(t) + blue * wobble(78, 0.01)(t) + noise()
    )
    assert found[-1] and all(abs(rate - 61) < 1.5 for rate in found if rate)


def test_one_noisy_patch_does_not_hide_the_pulse():
    noise, sizes = noisy(0.001), np.array([1, 1, 1, 60])[:, None]
    meter, _ = meter_after(12, lambda time: BLOOD * BEAT(time) + sizes * noise())
    assert meter.rate == pytest.approx(72, abs=1)


def test_a_beat_that_brightens_some_patches_as_it_darkens_others_is_no_pulse():
    noise, signs = noisy(0.001), np.array([1, 1, 1, -1])[:, None]
    assert set(meter_after(15, lambda time: signs * BLOOD * BEAT(time) + noise())[1]) == {None}


@pytest.mark.parametrize(
    ("cause", "doubt"),
    [
        ({"light": BEAT}, "the light on the face is changing"),
        ({"place": wobble(72, 0.006)}, "the head moves"),  # so small that only its colour tells
    ],
)
def test_the_meter_says_what_else_beats(cause, doubt):
    noise = noisy(0.001)
    meter, found = meter_after(12, lambda time: BLOOD * BEAT(time) + noise(), **cause)
    assert (set(found), meter.doubt) == ({None}, doubt)

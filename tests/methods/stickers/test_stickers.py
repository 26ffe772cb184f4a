"""The `stickers` method, frame by frame."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from respd.core.errors import InputError
from respd.core.frame import Frame
from respd.methods.registry import ChainSettings, create_method
from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import INKS, SHIRT, Vest
from tests.support.command import DATA
from tests.support.realsense import SMALL

VEST = Vest(Rhythm().breathe(4, 20))
PLACES = VEST.centres(0)


def method(region=None, ignore=(), **options):
    settings = ChainSettings(method="stickers", region=region, ignore=ignore, stickers=options)
    return create_method(settings)


def frame(time, picture):
    return Frame(time, picture[..., 1], lambda: picture)


def scene(time, *centres, backdrop=None):
    picture = np.full((240, 320, 3), SHIRT, np.uint8) if backdrop is None else backdrop.copy()
    for centre in centres:
        VEST.stick(picture, np.array(centre, float))
    return frame(time, picture)


def without(*names):
    return [centre for name, centre in PLACES.items() if name not in names]


def assert_named(sample, truth, within=0.1):
    found = dict(zip(sample.details.names, sample.details.pixels, strict=True))
    for name, centre in truth.items():
        assert found[name] == pytest.approx(centre, abs=within), name


@pytest.mark.slow
@pytest.mark.parametrize("colour", INKS)
@pytest.mark.parametrize("count", [4, 5])
def test_centres_are_named_and_exact_to_a_twentieth_of_a_pixel(count, colour):
    vest, stickers = replace(VEST, count=count, colour=colour), method(count=count, colour=colour)
    for picture in vest.frames():
        assert_named(stickers.sample(picture), vest.centres(picture.time), within=0.05)


@pytest.mark.parametrize("degrees", [25, 90, 180, -90])
@pytest.mark.parametrize("count", [4, 5])
def test_a_patient_may_lie_any_way_round(count, degrees):
    vest = replace(VEST, count=count, degrees=degrees)
    assert_named(method(count=count).sample(next(vest.frames())), vest.centres(0))


def test_the_value_is_the_mean_of_the_chosen_distances_in_the_chosen_measure():
    first = next(VEST.frames())
    chosen = ["left-right", "mid2-mid3"]
    pixels = np.linalg.norm(
        [PLACES["left"] - PLACES["right"], PLACES["mid2"] - PLACES["mid3"]], axis=1
    )
    assert method(distances=chosen).sample(first).value == pytest.approx(pixels.mean(), abs=0.05)
    # On the simulated body, left is 10 cm beside mid1, and 2.4 cm lower.
    flat = method(distances=["left-mid1"], unit="cm").sample(first)
    solid = method(distances=["left-mid1"], dimension=3).sample(first)
    assert (flat.value, solid.value) == pytest.approx((10.0, 10.3), abs=0.12)


def test_stray_spots_and_a_large_patch_of_the_colour_rename_nothing():
    backdrop = np.full((240, 320, 3), SHIRT, np.uint8)
    cv2.circle(backdrop, (280, 190), 25, INKS["yellow"], -1)
    stickers = method()
    assert_named(stickers.sample(scene(0, *without(), (40, 30), backdrop=backdrop)), PLACES)
    for step in range(1, 20):
        stray = (100 + 6 * step, 45 + step % 3)
        sample = stickers.sample(scene(step / 10, stray, *without(), (140, 150), backdrop=backdrop))
        assert_named(sample, PLACES)
        assert not (sample.restarted or sample.moving)


def test_a_missed_frame_costs_only_its_own_value():
    stickers = method()
    before = stickers.sample(scene(0, *without()))
    missed = stickers.sample(scene(0.5))
    after = stickers.sample(scene(0.6, *without()))
    assert (missed.value, missed.note) == (None, "fewer than 5 yellow stickers are in view")
    assert (after.value, after.restarted) == (before.value, False)


def test_a_stray_spot_does_not_stand_in_for_a_hidden_sticker():
    stickers = method()
    before = stickers.sample(scene(0, *without()))
    for step in range(1, 20):
        sample = stickers.sample(scene(step / 5, *without("mid3"), PLACES["mid3"] + (4, 22)))
        assert (sample.value, sample.note) == (None, "a sticker is hidden: mid3")
    assert stickers.marks().labels == ("left", "right", "mid1", "mid2")
    assert stickers.marks().bones.shape == (0, 2, 2)
    assert stickers.sample(scene(4, *without())).value == before.value


def test_a_sticker_that_was_stuck_on_elsewhere_is_taken_up_with_a_new_origin():
    stickers, moved = method(), PLACES | {"mid3": PLACES["mid3"] + (4, 22)}
    stickers.sample(scene(0, *without()))
    samples = [stickers.sample(scene(step / 2, *moved.values())) for step in range(1, 14)]
    assert next(sample for sample in samples if sample.value).restarted
    assert_named(samples[-1], moved)


def test_a_hidden_sticker_that_no_distance_needs_does_not_matter():
    stickers = method()
    before = stickers.sample(scene(0, *without()))
    assert stickers.sample(scene(0.1, *without("mid1"))).value == before.value
    assert stickers.marks().bones.shape == (3, 2, 2)


def test_a_half_covered_sticker_gives_no_false_centre():
    stickers = method()
    stickers.sample(scene(0, *without()))
    covered = scene(0.1, *without())
    covered.colour()[int(PLACES["mid3"][1]) + 1 :] = SHIRT
    assert stickers.sample(covered).value is None


def test_glints_and_dimmer_light_move_no_centre():
    glossy = scene(0, *without()).colour()
    for x, y in without():
        cv2.circle(glossy, (int(x) + 1, int(y)), 2, (255, 255, 255), -1)
    stickers = method()
    for step, gain in enumerate([1, 0.6, 0.35]):
        assert_named(stickers.sample(frame(step / 10, (glossy * gain).astype(np.uint8))), PLACES)


def test_vivid_stickers_are_found_on_paler_cloth_of_their_own_hue():
    beige = np.full((240, 320, 3), (200, 190, 140), np.uint8)
    assert_named(method().sample(scene(0, *without(), backdrop=beige)), PLACES)


def test_a_body_that_shifts_is_moving_and_keeps_its_names():
    stickers = method()
    shifts = [0] * 5 + list(range(0, 60, 6)) + [60] * 15
    samples = [
        stickers.sample(scene(step / 10, *(np.add(without(), (shift, 0)))))
        for step, shift in enumerate(shifts)
    ]
    assert [samples[step].moving for step in (4, 10, 29)] == [False, True, False]
    assert not any(sample.restarted for sample in samples[1:])
    assert_named(samples[-1], {name: np.add(place, (60, 0)) for name, place in PLACES.items()})


def test_the_deepest_breath_is_not_movement():
    stickers = method()
    vest = Vest(Rhythm().breathe(6, 30, depth=4), **SMALL)
    assert not any(stickers.sample(picture).moving for picture in vest.frames())


def test_region_and_ignore_choose_between_two_patients():
    here, there = ({n: np.add(p, (shift, 0)) for n, p in PLACES.items()} for shift in (-80, 80))
    both = scene(0, *here.values(), *there.values())
    assert_named(method(region=(0, 0, 160, 240)).sample(both), here)
    assert_named(method(ignore=[(0, 0, 160, 240)]).sample(both), there)
    assert method(region=(400, 0, 50, 50)).sample(both).value is None


def test_calibrate_accepts_a_new_pattern_at_once():
    stickers, wider = (
        method(),
        {n: (p - (160, 120)) * (2.5, 1) + (160, 120) for n, p in PLACES.items()},
    )
    stickers.sample(scene(0, *without()))
    assert stickers.sample(scene(1, *wider.values())).value is None
    stickers.calibrate()
    assert_named(stickers.sample(scene(1.1, *wider.values())), wider)


def test_the_names_survive_a_restart_though_a_stray_spot_fits_better():
    crooked = PLACES | {"mid2": PLACES["mid2"] + (12, 18)}
    before, after = method(), method()
    before.sample(scene(0, *crooked.values()))
    after.recall(json.loads(json.dumps(before.memory())))
    assert_named(after.sample(scene(0, *crooked.values(), PLACES["mid2"])), crooked)


def test_the_picture_may_change_in_size():
    stickers, large = method(), replace(VEST, size=(640, 480))
    stickers.sample(next(large.frames()))
    sample = stickers.sample(replace(next(VEST.frames()), time=1.0, stamps=None))
    assert sample.restarted
    assert_named(sample, PLACES)


@pytest.mark.parametrize("photo", ["astronaut.png", "chelsea.png"])
def test_nothing_in_a_photograph_passes_for_stickers(photo):
    picture = frame(0, cv2.imread(str(DATA / photo))[..., ::-1].copy())
    assert [method(count=4, colour=colour).sample(picture).value for colour in INKS] == [None] * 3


def test_spots_in_no_pattern_and_a_grey_picture_are_explained():
    row = scene(0, *[(x, 100) for x in range(60, 260, 40)])
    assert "do not form the pattern" in method().sample(row).note
    assert "need a colour picture" in method().sample(replace(row, colour=None)).note
    with pytest.raises(InputError, match="need a RealSense"):
        method(dimension=3).sample(row)


def test_a_frame_that_comes_twice_counts_once():
    stickers, first = method(), next(VEST.frames())
    assert stickers.sample(first).value
    again = stickers.sample(replace(first, time=0.05))
    assert (again.value, again.note, again.details) == (None, None, None)


def test_a_hole_in_the_depth_costs_a_value_only_in_3d():
    first = next(VEST.frames())
    first.depth.counts[150:] = 0
    assert method(dimension=3).sample(first).note == "a sticker has no depth: mid3"
    assert method(read_depth=True).sample(first).value


def extras_of(rhythm, **body):
    stickers = method(read_depth=True)
    return [stickers.sample(f).extras for f in Vest(rhythm, **SMALL, **body).frames()]


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0, 90, 180])
def test_the_phase_between_chest_and_belly(degrees):
    extras = extras_of(Rhythm().breathe(20, 20, jitter=0), belly_lag_seconds=3 * degrees / 360)
    assert extras[-1]["phase_degrees"] == pytest.approx(degrees, abs=15)


@pytest.mark.slow
def test_the_volume_follows_the_depth_of_breath_and_goes_with_it():
    extras = extras_of(
        Rhythm().breathe(36, 20, jitter=0).breathe(12, 20, depth=2, jitter=0).stop(12)
    )
    # 260 square cm between the stickers, which rise by 5.5 mm.
    assert extras[35 * SMALL["fps"]]["volume_ml"] == pytest.approx(143, rel=0.2)
    assert extras[47 * SMALL["fps"]]["relative_volume"] == pytest.approx(2, rel=0.15)
    assert set(extras[-1].values()) == {None}

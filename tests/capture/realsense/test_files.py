"""Recordings, written and played by the real SDK."""

import os
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import psutil
import pytest

from respd.capture.files import open_file
from respd.core.errors import InputError
from respd.records.recording.realsense import RealSenseWriter
from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import Blanket, Vest
from tests.support.command import SHARED, respd
from tests.support.realsense import BLOCK_MM, SMALL, WALL_MM, SoftD435, record

BAG = SHARED / "samples" / "d435-one-frame.bag"


def play(path, depth=True):
    with open_file(path, depth=depth) as reader:
        return list(reader), reader.warnings


def sends(streams, count=20):
    return [(stream, number) for number in range(1, count + 1) for stream in streams]


def sdk_process():
    (child,) = (c for c in psutil.Process().children() if "realsense" in " ".join(c.cmdline()))
    return child


@pytest.fixture(scope="module")
def frames():
    return list(Vest(Rhythm().breathe(6, 20), **SMALL).frames())


@pytest.fixture(scope="module")
def sound(tmp_path_factory, frames):
    return record(tmp_path_factory.mktemp("sound") / "Zoë's #1 ?.db3", frames)


@pytest.fixture
def copy(sound, tmp_path):
    (path := tmp_path / "copy.db3").write_bytes(sound.read_bytes())
    return path


def assert_same(played, written):
    assert len(played) == len(written)
    for got, sent in zip(played, written, strict=True):
        assert got.time == pytest.approx(sent.time, abs=1e-5)
        assert np.array_equal(got.luma, sent.luma)
        assert np.array_equal(got.depth.counts, sent.depth.counts)
        assert got.depth.focal == pytest.approx(sent.depth.focal)
        assert got.depth.metres_per_count == sent.depth.metres_per_count


def test_every_frame_comes_back_from_the_first_to_the_last(sound, frames):
    played, warnings = play(sound)
    assert_same(played, frames)
    assert np.array_equal(played[0].colour(), frames[0].colour())
    assert not warnings


def test_infrared_comes_back_too_at_its_own_uneven_pace(tmp_path):
    even = Blanket(Rhythm().breathe(3, 20), **SMALL).frames()
    frames = [replace(frame, time=frame.time**1.2) for frame in even]
    played, _ = play(record(tmp_path / "dark.db3", frames))
    assert_same(played, frames)
    assert played[0].colour is None


def test_depth_is_aligned_to_colour_and_paired_by_time(tmp_path):
    """Depth runs 25 ms late, and is stored three frames ahead; frame 7 lost it; 9 came twice."""
    depths = [("depth", number, 25.0) for number in range(1, 21) if number != 7]
    colours = [("color", number) for number in sorted([9, *range(1, 21)])]
    order = sorted(depths + colours, key=lambda send: send[1] - 3 * (send[0] == "depth"))
    camera = SoftD435(streams=("depth", "color"), colour="bgr8")
    played, _ = play(camera.write(tmp_path / "a.db3", order))
    assert [tuple(f.colour()[0, 0]) for f in played] == [(200, 0, n % 20) for n in range(1, 21)]
    nearest = [6 if number == 7 else number for number in range(1, 21)]
    assert [f.depth.counts[60, 85] - BLOCK_MM for f in played] == nearest
    # The block is 20 pixels wide to the depth camera; to the colour camera 30, and 4.5 aside.
    row = played[0].depth.counts[60]
    block = np.flatnonzero((row > 0) & (row < WALL_MM))
    assert (block[0], block[-1]) == pytest.approx((69, 99), abs=1.5)


def test_a_long_loss_of_depth_leaves_holes_and_no_old_depth(tmp_path):
    order = [s for s in sends(("depth", "color")) if s[0] == "color" or not 5 <= s[1] <= 12]
    played, _ = play(SoftD435(streams=("depth", "color")).write(tmp_path / "a.db3", order))
    assert [n for n, f in enumerate(played, 1) if not f.depth.counts.any()] == list(range(5, 13))


@pytest.mark.parametrize("lit", [True, False])
def test_of_colour_and_infrared_the_one_that_shows_something_is_played(tmp_path, lit):
    camera = SoftD435()
    camera.lit = lit
    played, _ = play(camera.write(tmp_path / "a.db3", sends(camera.streams)))
    assert [frame.colour is not None for frame in played] == [lit] * 20


def test_depth_alone_is_its_own_picture(tmp_path):
    played, _ = play(SoftD435(streams=["depth"]).write(tmp_path / "a.db3", sends(["depth"])))
    assert len(played) == 20
    assert played[0].luma[60, 80] > played[0].luma[0, 0] > 0


def test_colour_alone_serves_only_methods_that_need_no_depth(tmp_path):
    path = SoftD435(streams=["color"], colour="yuyv").write(tmp_path / "a.db3", sends(["color"]))
    assert play(path, depth=False)[0][0].colour()[0, 0] == pytest.approx([130] * 3, abs=1)
    with pytest.raises(InputError, match="holds no depth"):
        play(path)


@pytest.mark.slow
@pytest.mark.shared
def test_a_real_d435_recording_opens():
    (frame,), warnings = play(BAG)
    assert frame.colour().shape == (480, 640, 3)
    assert np.median(frame.depth.counts) * frame.depth.metres_per_count == pytest.approx(1.5, 0.05)
    assert not warnings
    assert respd("analyze", BAG, "--method", "depth").returncode == 0


@pytest.mark.shared
def test_a_cut_off_bag_gets_a_message(tmp_path):
    (path := tmp_path / "cut.bag").write_bytes(BAG.read_bytes()[:600_000])
    with pytest.raises(InputError, match="cut off or damaged"):
        play(path)


def test_a_cut_off_db3_gives_what_it_holds(copy, frames, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    os.truncate(copy, copy.stat().st_size * 2 // 3)
    before = copy.read_bytes()
    played, warnings = play(copy)
    assert len(played) > len(frames) / 2
    assert_same(played, frames[: len(played)])
    assert "cut off" in warnings[0]
    assert copy.read_bytes() == before
    assert not list(scratch.iterdir())


def test_a_garbled_picture_is_not_a_silent_end(copy, frames):
    with closing(sqlite3.connect(copy)) as file, file:
        query = "SELECT id, data FROM messages WHERE length(data) > 5000 LIMIT 1 OFFSET 40"
        row, data = file.execute(query).fetchone()
        file.execute("UPDATE messages SET data = ? WHERE id = ?", [data[:200] + bytes(9000), row])
    played, warnings = play(copy)
    assert_same(played[:19], frames[:19])
    assert "damaged after" in warnings[0]


def test_a_crash_of_the_sdk_ends_the_recording_and_not_respd(sound, frames):
    with open_file(sound, depth=True) as reader:
        played = iter(reader)
        next(played)
        sdk_process().send_signal(signal.SIGSEGV)
        assert len(list(played)) < len(frames) - 1
    assert "the RealSense SDK crashed" in reader.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.bag", b"not a recording", "is not a RealSense recording"),
        ("a.bag", b"SQLite format 3\0", "a name that ends in .db3"),
        ("a.bag", b"#ROSBAG V2.0\n" + bytes(range(256)), "cut off or damaged"),
        ("a.db3", b"SQLite format 3\0" + bytes(range(256)), "none of its frames"),
    ],
)
def test_a_file_that_is_no_recording_gets_one_message(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        play(tmp_path / name)


def test_what_was_written_survives_a_kill(tmp_path, frames):
    writer = RealSenseWriter(tmp_path / "a.db3")
    for frame in frames[:10]:
        writer.write(frame)
    sdk_process().kill()
    with pytest.raises(OSError, match="crashed while recording"):
        writer.write(frames[10])
    writer.close()
    assert_same(play(tmp_path / "a.db3")[0][:9], frames[:9])


def test_a_disk_that_takes_no_more_is_reported(tmp_path, frames):
    with closing(RealSenseWriter(tmp_path / "a.db3")) as writer:
        sdk_process().rlimit(psutil.RLIMIT_FSIZE, (300_000, 300_000))
        with pytest.raises(OSError, match="the RealSense SDK says"):
            for frame in frames:
                writer.write(frame)


def test_a_recording_is_never_overwritten(copy):
    with pytest.raises(FileExistsError):
        RealSenseWriter(copy)

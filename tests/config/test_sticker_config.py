"""`respd convert`, for the sticker program's config.txt."""

import pytest
import tomli
from hypothesis import given
from hypothesis import strategies as st

from respd.config.sticker_config import parse_sticker_config
from respd.methods.stickers.method import StickersOptions
from tests.support.command import SHARED, respd

CONFIG = """\
#dimension: 2 or 3
3
#mode: which graph
F

#distances: y includes one. recommended: left-mid3
left-mid1 y
left-mid3 n
left-right y

#location: y tracks one
left y
mid1 n
mid3 y

#number of stickers: 4 or 5
5

#color of stickers: Y, B or G
G

#2D measure units: cm or pixel
cm"""
TABLE = {
    "dimension": 3,
    "views": ["spectrum"],
    "count": 5,
    "colour": "green",
    "unit": "cm",
    "distances": ["left-mid1", "left-right"],
    "depths": ["left", "mid3"],
}


def convert_and_check(path, folder, *arguments):
    run = respd("convert", path, *arguments)
    assert run.returncode == 0, run.stderr
    (folder / "respd.toml").write_text(run.stdout)
    assert respd("check", "--config", folder / "respd.toml").returncode == 0
    return tomli.loads(run.stdout)["monitor"]


def test_a_file_from_notepad_becomes_a_config_that_check_accepts(tmp_path):
    (path := tmp_path / "config.txt").write_bytes(CONFIG.replace("\n", "\r\n").encode("utf-16"))
    name = 'Zoë "2" #a/b.c'
    monitors = convert_and_check(path, tmp_path, "--name", name, "--source", "realsense:12")
    own = {"source": "realsense:12", "profile": "adult", "method": "stickers"}
    assert monitors == {name: own | {"stickers": TABLE | {"read_depth": True}}}


@pytest.mark.parametrize(("unit", "mode", "warnings"), [("pixel", "D", 0), ("cm", "L", 2)])
def test_a_2d_config_for_a_plain_video_needs_no_depth(tmp_path, unit, mode, warnings):
    text = CONFIG.replace("\n3", "\n2").replace("\ncm", f"\n{unit}").replace("\nF", f"\n{mode}")
    (path := tmp_path / "config.txt").write_text(text)
    run = respd("convert", path, "--source", "chest.mp4")
    (monitor,) = tomli.loads(run.stdout)["monitor"].values()
    assert not StickersOptions(**monitor["stickers"]).needs_depth
    assert run.stderr.count("needs depth") == warnings


def test_a_3d_config_for_a_plain_video_stays_3d_with_a_warning(tmp_path):
    (path := tmp_path / "config.txt").write_text(CONFIG)
    run = respd("convert", path, "--source", "chest.mp4")
    assert "dimension = 3" in run.stdout
    assert "dimension 3 needs depth" in run.stderr


@pytest.mark.shared
def test_the_original_file_gives_the_defaults_with_four_stickers(tmp_path):
    (monitor,) = convert_and_check(SHARED / "samples/stickers-config.txt", tmp_path).values()
    assert StickersOptions(**monitor["stickers"]) == StickersOptions(count=4, read_depth=True)


def test_faults_are_listed_together_and_nothing_is_printed(tmp_path):
    (path := tmp_path / "config.txt").write_text(CONFIG.replace("\nG", "\nR").replace("\n5", "\n3"))
    run = respd("convert", path)
    assert (run.returncode, run.stdout) == (78, "")
    assert "line 17: the number of stickers must be 4 or 5, not '3'" in run.stderr
    assert "line 20: the color of stickers must be Y, B or G, not 'r'" in run.stderr


@pytest.mark.parametrize(
    "text",
    [
        CONFIG.upper(),
        CONFIG.replace("\n", " \t\n\n  "),
        CONFIG.replace(" y\n", "\u00a0Yes  # chosen\n").replace("left-right", "right - left"),
        CONFIG.replace("one. recommended:", "one,\nor not. recommended:"),
        CONFIG.replace("\nG", "\ngreen").replace("color", "colour") + "\n\x1a",
        "\n".join(line for line in CONFIG.split("\n") if not line.startswith("#")),
        "\n\n".join(reversed(CONFIG.split("\n\n"))),
    ],
)
def test_it_may_be_typed_in_many_ways(text):
    parsed = parse_sticker_config(text)
    assert (parsed.table, parsed.faults) == (TABLE, [])


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("left-right y", "left-right", "line 9: left-right must be followed by y or n"),
        ("left-right y", "left-right 1", "line 9: left-right must be followed by y or n, not '1'"),
        ("left-right", "left-mid4", "line 9: expected a setting, or a line such as"),
        ("left-right", "mid1-left", "line 9: left-mid1 was already given in line 7"),
        ("\nF", "\nF\nD", "line 5: the mode was already given in line 4"),
        ("\ncm", "", "the 2D measure units is missing: pixel or cm"),
        (" y\n", " n\n", "the mode needs at least one line such as 'mid2-mid3 y'"),
    ],
)
def test_a_fault_names_its_line_and_cause(old, new, fault):
    (found,) = parse_sticker_config(CONFIG.replace(old, new)).faults
    assert found.startswith(fault)


def test_four_stickers_lose_mid1_with_a_warning():
    parsed = parse_sticker_config(CONFIG.replace("\n5", "\n4"))
    assert parsed.table["distances"] == ["left-right"]
    assert parsed.warnings == ["line 7: left-mid1 is left out; four stickers have no mid1"]


@pytest.mark.parametrize(("mode", "views"), [("D", ["distances"]), ("L", ["depths"]), ("N", [])])
def test_each_mode_is_a_view(mode, views):
    assert parse_sticker_config(CONFIG.replace("\nF", f"\n{mode}")).table["views"] == views


LINES = CONFIG.split("\n")
EDITS = st.tuples(
    st.integers(0, len(LINES) - 1),
    st.sampled_from([*LINES, "4", "L", "mid1 y"]) | st.text(max_size=8),
)


@pytest.mark.slow
@given(st.lists(EDITS, max_size=4))
def test_any_edit_gives_faults_or_a_valid_table(edits):
    lines = (dict(enumerate(LINES)) | dict(edits)).values()
    parsed = parse_sticker_config("\n".join(lines))
    assert all(fault.isprintable() for fault in parsed.faults)
    assert parsed.faults or StickersOptions(**parsed.table)

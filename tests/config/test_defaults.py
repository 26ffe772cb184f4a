"""`[defaults]`, and what follows from monitors that share a source."""

import json

import pytest

from respd.config.loading import check_config
from respd.config.sharing import connections, with_crops
from respd.core.errors import ConfigError
from respd.monitor import Monitor
from respd.settings.commands import SetRegion
from tests.support.command import respd

BANK = """\
[mqtt]
[defaults]
source = "rtsp://camera.invalid/1"
{defaults}
[monitor.a]
region = [0, 0, 320, 240]
{a}
[monitor.b]
region = [320, 0, 320, 240]
{b}
"""


@pytest.fixture
def checked(tmp_path):
    def check(defaults="", a="", b="", overrides=()):
        text = BANK.format(defaults=defaults, a=a, b=b)
        (tmp_path / "respd.toml").write_text(f'state_dir = "{tmp_path}"\n{text}')
        return check_config(tmp_path / "respd.toml", overrides)

    return check


def test_a_monitors_own_key_comes_first_and_tables_are_merged_key_by_key(checked):
    result = checked(
        'Profile = "Cat"\nignore = [[1, 1, 9, 9]]\n[defaults.stickers]\ncount = 5\nunit = "pixels"',
        b='profile = "rabbit"\nignore = []\nmethod = "stickers"\nstickers.dimension = 2',
        overrides=["defaults.apnea_seconds=12"],
    )
    a, b = result.config.monitor.values()
    assert (a.profile, a.ignore, a.apnea_seconds) == ("cat", ((1, 1, 9, 9),), 12)
    assert (b.profile, b.ignore, b.source) == ("rabbit", (), a.source)
    assert b.stickers.model_fields_set == {"count", "unit", "dimension"}
    assert not result.warnings


def test_a_monitor_changes_one_alarm_and_takes_the_others_from_the_defaults(checked):
    defaults = '[defaults.alarms]\nirregular = "off"\nabsent = "off"'
    a, b = checked(defaults, b='[monitor.b.alarms]\nabsent = "Critical"').config.monitor.values()
    assert (a.alarms.absent, b.alarms.absent, b.alarms.irregular) == ("off", "critical", "off")


@pytest.mark.parametrize(
    ("defaults", "said"),
    [
        ('profile = "dgo"', 'did you mean "dog"?'),
        ("rate_hihg = 40", 'did you mean "rate_high"?'),
        ('roi = "chest"', "it belongs in [defaults.pose]"),
        ('pose.roi = "tail"', "defaults.pose.roi: must be one of"),
        ("region = 4", "defaults.region: must be a list"),
    ],
)
def test_a_wrong_default_is_told_once_at_its_own_line_even_if_no_monitor_takes_it(
    checked, defaults, said
):
    with pytest.raises(ConfigError) as raised:
        checked(defaults)
    _, fault = str(raised.value).split("\n")
    assert "respd.toml:5: defaults." in fault and said in fault


def test_limits_need_to_fit_together_only_in_each_monitor(checked):
    assert checked("rate_low = 45", 'profile = "rabbit"', 'profile = "rabbit"')
    with pytest.raises(ConfigError, match=r"(?s)1 fault.*monitor\.b: rate_low \(45\)"):
        checked("rate_low = 45", 'profile = "rabbit"')


def test_a_camera_is_opened_once_with_the_first_word_on_each_key(checked):
    result = checked(a='rtsp_transport = "udp"', b='rtsp_transport = "tcp"\nfps = 10')
    (connection,) = connections(result.config.monitor).values()
    assert (connection.settings.rtsp_transport, connection.settings.fps) == ("udp", 10)
    (warning,) = result.warnings
    assert "monitor.b.rtsp_transport: has no effect" in warning


def test_a_cage_stays_cut_out_when_its_last_neighbour_is_removed(checked):
    monitors = checked(b="crop = false").config.monitor
    running = with_crops(monitors)
    assert (running["a"].cage, running["b"].cage) == ((0, 0, 320, 240), None)
    assert with_crops({"a": monitors["a"]}, running) == {"a": running["a"]}
    assert with_crops({"a": monitors["a"]})["a"].cage is None


def test_check_shows_a_region_that_a_command_has_set(checked, tmp_path):
    monitor = Monitor(checked().config.monitor["a"])
    monitor.command(SetRegion(x=300, y=20, width=200, height=100))
    (tmp_path / "monitors").mkdir()
    saved = {"version": 1, "content": {"memory": monitor.memory()}}
    (tmp_path / "monitors" / "a.json").write_text(json.dumps(saved))
    shown = respd("check", "--config", tmp_path / "respd.toml")
    remark = "[300, 20, 200, 100] set by a command; the file has region [0, 0, 320, 240]"
    assert remark in shown.stdout
    assert "commands have set, monitor.b.region overlaps that of a by 90%" in shown.stderr
    assert shown.stdout.endswith("region [320, 0, 320, 240]\n")


@pytest.mark.parametrize(
    ("region", "more", "share"),
    [
        ([0, 0, 320, 240], "", "100%"),
        ([80, 0, 320, 240], "", "75%"),
        ([40, 40, 100, 100], "loop = true", "100%"),
        ([280, 0, 320, 240], "", None),
        ([0, 0, 640, 240], "ignore = [[0, 0, 320, 240]]", None),
        ([0, 0, 320, 240], 'source = "rtsp://camera.invalid/2"', None),
    ],
)
def test_two_monitors_on_one_animal_are_a_warning(checked, region, more, share):
    warnings = checked(b=more, overrides=[f"monitor.b.region={region}"]).warnings
    found = [warning for warning in warnings if "overlaps" in warning]
    assert [f"overlaps that of a by {share}" in each for each in found] == [True] * bool(share)

"""The config file: what is read, and what is said about what cannot be."""

import codecs
import re

import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

from respd.config.document import parse_document
from respd.config.loading import LARGEST_CONFIG_BYTES, check_config, load_config
from respd.config.model import MOST_MONITORS, Config
from respd.config.reference import reference
from respd.config.schema import schema_of
from respd.core.errors import ConfigError
from tests.support.command import ROOT, respd

CLEAN = """\
box = "ward-a"
[mqtt]
host = "localhost"  # the hub
discovery = false

[monitor."Kennel 1"]
source = "rtsp://camera/live"
profile = "cat"
apnea_seconds = 12.5
method = "pose"
pose.roi = "abdomen"
ignore = [
    [0, 0, 40, 40],  # the fan
    [100, 0, 40, 40],
]
"""
MONITOR = '[monitor.a]\nsource = "rtsp://camera/live"\n'


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "respd.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def faults(path):
    with pytest.raises(ConfigError) as error:
        load_config(path)
    return [line.removeprefix(f"{path}:") for line in str(error.value).split("\n")[1:]]


def test_plain_toml_means_what_toml_says(saved):
    assert load_config(saved(CLEAN)) == Config.model_validate(tomli.loads(CLEAN))


def test_a_list_of_any_length_is_read_and_later_keys_keep_their_lines(saved):
    text = MONITOR + "ignore = [\n" + "    [0, 0, 4, 4],\n" * 150 + "]\n"
    assert len(load_config(saved(text)).monitor["a"].ignore) == 150
    (fault,) = faults(saved(f"{text}window = 1\n"))
    assert fault.startswith("155: monitor.a.window")


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        re.sub(r'"(.*?)"', "\u201c\\1\u201d", CLEAN),
        CLEAN.replace("12.5", "12,5"),
        CLEAN.replace("[mqtt]", "[MQTT]").replace("monitor", "Monitor").replace("host =", "Host ="),
        CLEAN.replace('"cat"', '"Cat"').replace('"pose"', '"POSE"').replace("false", "False"),
    ],
    ids=["bom", "utf16", "utf16be", "crlf", "cr", "nbsp", "quotes", "comma", "keys", "values"],
)
def test_as_editors_save_it(saved, content):
    assert load_config(saved(content)) == load_config(saved(CLEAN))


def test_typographic_quotes_inside_a_password_stay(saved):
    config = load_config(saved(f'[mqtt]\nusername = "u"\npassword = "it\u2019s 1,5"\n{MONITOR}'))
    assert config.mqtt.read_password() == "it\u2019s 1,5"


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("apnea_second = 9", 'apnea_second: is not a known key; did you mean "apnea_seconds"?'),
        ("apnea = 9", 'did you mean "apnea_seconds"?'),
        ("apnea_seconds = 2", "apnea_seconds: must be a number from 5 to 120, not 2"),
        ("apnea_seconds = nan", "must be a number from 5 to 120"),
        ("apnea_seconds = 20 s", "a number has no unit"),
        ("record_reserve_mb = true", "must be a whole number"),
        ("record_reserve_mb = 1,500", "no thousands separator"),
        ('profile = "dgo"', '"infant", not "dgo"; did you mean "dog"?'),
        ("profile = dog", 'profile: cannot be read: text goes in "quotes"'),
        ('method = "poes"', 'did you mean "pose"?'),
        ('roi = "chest"', "it belongs in [monitor.a.pose] (or write pose.roi)"),
        ('pose.profile = "cat"', "it belongs in [monitor.a]"),
        ('box = "b"', "it belongs at the top"),
        ("port = 1883", "it belongs in [mqtt]"),
        ("region = [1, 2, 3]", "region: must be a list of 4"),
        ('source = "0"', "source: is already set on line 2"),
        ("[monitor.a]", "already on line 1"),
        ("[[monitor]]", "single brackets"),
        ("[monitor.kennel 2]", "a table starts like"),
        ('[monitor."a\\nb"]\nsource = "rtsp://c/"', "control characters"),
    ],
)
def test_a_fault_names_its_line_and_cure(saved, line, said):
    (fault,) = faults(saved(f"{MONITOR}{line}\n"))
    assert fault.startswith("3: ")
    assert said in fault


def test_check_lists_every_fault_at_once(saved):
    path = saved(
        '[mqtt]\nhots = "h"\nport = 1 883\n'
        f"{MONITOR}rate_low = 50\nwindow = 1\n[monitor.b]\nloop = 7\n"
    )
    run = respd("check", "--config", path)
    assert run.returncode == 78
    assert re.findall(r":(\d+): ([\w.]+):", run.stderr) == [
        ("2", "mqtt.hots"),
        ("3", "mqtt.port"),
        ("4", "monitor.a"),  # its limits are out of order
        ("7", "monitor.a.window"),
        ("8", "monitor.b.source"),
        ("9", "monitor.b.loop"),
    ]


def test_a_misspelt_method_hides_no_other_fault(saved):
    assert len(faults(saved(f'{MONITOR}method = "eulerain"\nrate_low = 50\n'))) == 2


def test_check_loads_the_model_files_and_the_daemon_does_not(saved):
    keys = f'backend = "yolo"\nmodel = "{ROOT / "README.md"}"\n'
    path = saved(f'{MONITOR}method = "pose"\n[monitor.a.pose]\n{keys}')
    run = respd("check", "--config", path)
    assert run.returncode == 78
    assert ":4: monitor.a.pose: cannot load the model" in run.stderr
    assert load_config(path).monitor["a"].pose.backend == "yolo"


def test_check_loads_a_chest_score_too(saved):
    path = saved(f'{MONITOR}[monitor.a.motion]\nscore_model = "{ROOT / "README.md"}"\n')
    assert "monitor.a.motion: cannot load the model" in respd("check", "--config", path).stderr


def test_one_mistake_is_one_fault(saved):
    assert len(faults(saved("[monitor.a]\nsource = /dev/video0\n"))) == 1
    assert len(faults(saved(f'{MONITOR}profile = "rabit"\nrate_low = 50\n'))) == 1
    assert len(faults(saved(f"{MONITOR}ignore = [\n[1, 2, 3, 4]\n[1, 2, 3, 4]\n]\n"))) == 1


@pytest.mark.parametrize(
    "lines",
    [
        "[mqtt]\npassword = hunter22",
        '[mqtt]\npassword = "hunter22',
        '[mqtt]\npasword = "hunter22"',
        '[mqtt]\npassword = ["hunter22"]',
        "[mqtt]\nhunter22",
        '[mqtt]\nhost = "mqtt://me:hunter22@hub"',
        'mqtt = "mqtt://me:hunter22@hub"',
        '[monitor.b]\nsource = "rtsp://me:hunter22@camera:port/"',
        '[monitor.b]\nmethod = "rtsp://me:hunter22@camera/"',
    ],
)
def test_no_message_repeats_a_password(saved, lines):
    assert "hunter22" not in "".join(faults(saved(f"{lines}\n{MONITOR}")))


def test_limits(saved):
    many = [MONITOR.replace(".a]", f".k{n}]") for n in range(MOST_MONITORS + 1)]
    assert len(load_config(saved("".join(many[1:]))).monitor) == MOST_MONITORS
    assert "needs 1 to 64 tables" in faults(saved("".join(many)))[0]
    assert "needs 1 to 64 tables" in faults(saved(""))[0]
    with pytest.raises(ConfigError, match="larger than the limit"):
        load_config(saved(MONITOR + "#" * LARGEST_CONFIG_BYTES))


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("source = 0", "can change at any boot"),
        ('source = "/dev/video2"', "can change at any boot"),
        ('source = "realsens"', "is not a camera"),
        ('source = "rtsp://camera/live"\nmethod = "depth"', "gives no depth"),
        ('source = "picamera"\nmethod = "stickers"\nstickers.dimension = 3', "gives no depth"),
        ('source = "realsense"\nband = [0.1, 0.75]', "rate_urgent (60) lies outside"),
        ('source = "realsense"\nprofile = "rabbit"\nmax_fps = 4', "resolves 80 breaths/min"),
        ('source = "realsense"\npose.roi = "full"', 'no effect while method is "motion"'),
        ('source = "realsense"\n[monitor.b]\nsource = "realsense"', "also the camera of a"),
        ('source = "rtsp://u@c/"\nsource_password_file = "/no/file"', "cannot read the password"),
    ],
)
def test_warnings(saved, lines, said):
    (warning,) = check_config(saved(f"[mqtt]\n[monitor.a]\n{lines}\n")).warnings
    assert said in warning


def test_a_warning_is_not_a_fault(saved):
    run = respd("check", "--config", saved(MONITOR), "--set", "monitor.a.profile=kitten")
    assert run.returncode == 0
    assert "no [mqtt] table" in run.stderr
    assert "a: kitten, motion; alarms under 12/min" in run.stdout


def test_the_state_folder_follows_systemd_then_xdg(saved, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", "/home/vet/state")
    assert str(load_config(saved(MONITOR)).state_dir) == "/home/vet/state/respd"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/respd")
    assert str(load_config(saved(MONITOR)).state_dir) == "/var/lib/respd"


_PIECES = [
    *CLEAN.split(),
    *"[]{}=,.'\"\\#\n\n\n",
    "[monitor]",
    "[[mqtt]]",
    '"""',
    "9" * 5000,
    "nan",
]


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.sampled_from(_PIECES)), max_size=4))
def test_a_mangled_file_gives_settings_or_a_message(tmp_path_factory, insertions):
    text = CLEAN
    for place, piece in insertions:
        text = text[:place] + piece + text[place:]
    path = tmp_path_factory.getbasetemp() / "mangled.toml"
    path.write_text(text)
    try:
        config = load_config(path)
    except ConfigError as error:
        assert re.match(r"[1-9]\d* faults? in ", str(error))
    else:
        assert (
            config.monitor.keys()
            == parse_document(text, schema_of(Config)).tables["monitor"].keys()
        )


def test_the_example_is_valid_with_every_line_switched_on(saved):
    example = (ROOT / "etc" / "respd.toml").read_text()
    assert load_config(saved(example)).web is None
    assert load_config(saved(re.sub(r"(?m)^# (\w+ =|\[)", r"\1", example))).web is not None


def test_the_reference_is_current():
    page = (ROOT / "docs" / "admin" / "configuration.md").read_text()
    assert page == reference(), "python -m respd.config.reference > docs/admin/configuration.md"
    assert not re.findall(r"(?m)^\| `\w+` \|.*\|.*\|  \|$", page), "a key has no docstring"

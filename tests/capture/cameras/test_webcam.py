"""Cameras that are plugged in. Only the driver and rpicam-vid are fakes; FFmpeg is real."""

from itertools import islice

import psutil
import pytest

from respd.capture import live as live_module
from respd.capture.cameras import picamera
from respd.capture.cameras.v4l2 import Mode
from respd.capture.cameras.webcam import choose_mode
from respd.settings.source import SourceSettings
from tests.support.broker import wait_until
from tests.support.cameras import fault_of, frames, live
from tests.support.webcam import FakeDev, install_rpicam

SMALL = {"width": 320, "height": 240}
LEFT = "by-id/usb-Left-video-index0"
C270 = [
    Mode("H264", 640, 480, 15),
    *(Mode("MJPG", *size, fps) for size in ((640, 480), (1280, 720)) for fps in (30, 15, 5)),
    *(Mode("YUYV", 640, 480, fps) for fps in (30, 15, 5)),
    Mode("YUYV", 1280, 720, 7.5),
    Mode("Z16", 800, 600, 60),
]


@pytest.fixture
def dev(tmp_path, monkeypatch):
    return FakeDev(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("settings", "chosen"),
    [
        ({}, ("YUYV", 640, 480, 15)),
        ({"fps": 20}, ("YUYV", 640, 480, 30)),
        ({"width": 1280, "height": 720}, ("MJPG", 1280, 720, 15)),
        ({"width": 800, "height": 600, "fps": 60}, ("YUYV", 640, 480, 30)),
        ({"pixel_format": "mjpeg"}, ("MJPG", 640, 480, 15)),
    ],
)
def test_the_nearest_mode_that_is_fast_enough_is_chosen(settings, chosen):
    assert choose_mode(C270, SourceSettings(source="0", **settings)) == chosen


def test_a_webcam_is_set_to_its_mode_and_locked_once_it_has_settled(dev):
    dev.plug("video0", links=[LEFT])
    locks = {"lock_exposure": True, "lock_white_balance": True, "lock_focus": True}
    with live(f"/dev/v4l/{LEFT}", **SMALL, **locks) as source:
        frame = next(frames(source))
        assert frame.luma.shape == (240, 320) and (frame.luma == ord("C")).all()
        wait_until(lambda: source.read(1) and source.warnings)
        assert source.warnings == [f"/dev/v4l/{LEFT} has no control for lock_focus"]
    assert dev.log("video0") == [
        *("slow_in_dim_light=0", "exposure_auto=3", "white_auto=1", "YUYV 320x240", "15 fps"),
        *("exposure_auto=1", "exposure=156", "white_auto=0", "white=156"),
    ]


def test_a_camera_that_takes_any_size_gets_the_nearest_it_allows(dev):
    dev.plug("video0", modes=["YUYV 1280 720 30"], how="stepwise")
    with live(0, width=330, height=250) as source:
        assert next(frames(source)).luma.shape == (248, 320)


@pytest.mark.slow
def test_the_stable_path_follows_a_camera_that_comes_back_under_another_number(dev):
    dev.plug("video0", "Left", links=[LEFT])
    with live(f"/dev/v4l/{LEFT}", **SMALL) as source:
        next(frames(source))
        dev.unplug("video0")
        fault_of(source, "no such device")
        dev.plug("video1", "Left", links=[LEFT])
        dev.plug("video0", "Right")
        assert next(frames(source)).luma[0, 0] == ord("L")


def test_a_bare_index_works_and_is_warned_about(dev, caplog):
    dev.plug("video0", links=[LEFT])
    with live(0, **SMALL) as source:
        next(frames(source))
    assert f'set source = "/dev/v4l/{LEFT}"' in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("camera", "cause"),
    [
        ({"how": "busy"}, "busy"),
        ({"how": "forbidden"}, "group `video`"),
        ({"modes": []}, "gives no pictures"),
        ({"modes": ["RG10 640 480 30"]}, "it offers RG10"),
        ({"driver": "unicam"}, 'libcamera: set source = "picamera"'),
    ],
)
def test_a_camera_that_cannot_be_used_says_why(dev, camera, cause):
    dev.plug("video0", **camera)
    with live(0, **SMALL) as source:
        assert cause in fault_of(source)


def test_a_node_that_opens_and_never_delivers_points_to_libcamera(dev, monkeypatch):
    monkeypatch.setattr(live_module, "START_SECONDS", 4.0)
    dev.plug("video0", driver="newer-pi", how="silent")
    with live(0, **SMALL) as source:
        assert 'libcamera: set source = "picamera"' in fault_of(source, "delivers no frames")


def test_the_ribbon_camera_is_read_through_rpicam_which_ends_with_it(tmp_path, monkeypatch):
    install_rpicam(tmp_path, monkeypatch)
    with live("picamera", lock_focus=True, **SMALL) as source:
        *_, frame = islice(frames(source), 25)  # more lines of chatter than a pipe holds
        assert frame.colour().shape == (288, 384, 3)
        assert frame.colour()[-1, -1].tolist() == pytest.approx([200, 0, 0], abs=2)
        (rpicam,) = psutil.Process(source.pid).children()
    wait_until(lambda: not rpicam.is_running() or rpicam.status() == psutil.STATUS_ZOMBIE)


IMX219 = """
    Modes: 'SRGGB10_CSI2P' : 640x480 [206.65 fps - (1000, 752)/1280x960 crop]
                             1640x1232 [41.85 fps - (0, 0)/3280x2464 crop]
                             1920x1080 [47.57 fps - (680, 692)/1920x1080 crop]
                             3280x2464 [21.19 fps - (0, 0)/3280x2464 crop]
           'SRGGB8' : 1640x1232 [83.70 fps - (0, 0)/3280x2464 crop]
"""


@pytest.mark.parametrize(
    ("wanted", "chosen"),
    [
        ((640, 480, 15), (1640, 1232, 10)),
        ((1920, 1080, 15), (3280, 2464, 10)),
        ((640, 480, 60), (1640, 1232, 8)),
        ((640, 480, 120), (640, 480, 10)),
    ],
)
def test_the_smallest_sensor_mode_with_the_full_view_is_chosen(wanted, chosen):
    assert picamera.choose_sensor_mode(list(picamera._sensor_modes(IMX219)), *wanted)[:3] == chosen


def test_libcamera_s_own_complaint_is_passed_on(tmp_path, monkeypatch):
    install_rpicam(tmp_path, monkeypatch)
    with live("picamera:1") as source:
        assert "selected camera is not available" in fault_of(source)


def test_without_libcamera_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with live("picamera") as source:
        assert "apt install rpicam-apps" in fault_of(source)

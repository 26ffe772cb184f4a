"""The live reader on the real SDK, with its software device in place of a D435."""

import subprocess
import sys
import threading
from contextlib import contextmanager
from itertools import islice

import numpy as np
import pytest

from respd.capture.realsense import camera, exposure, list_devices, open_realsense
from respd.core.errors import InputError
from respd.settings.source import SourceSettings
from tests.support.realsense import BLOCK_MM, SoftD435, plugged_in


@contextmanager
def watching(device, streams, *others, depth=True, source="realsense", **keys):
    settings = SourceSettings(source=source, **keys)
    stop = threading.Event()
    with camera.RealSenseCamera(plugged_in(*others, device), settings, depth) as reader:
        thread = device.run(streams, stop)
        try:
            yield reader
        finally:
            stop.set()
            thread.join()


def test_the_camera_with_the_serial_number_gives_colour_with_its_own_depth():
    device = SoftD435("222")
    emitter = device.add_switch("Stereo Module", "emitter_enabled", 0)
    slows_down = device.add_switch("RGB Camera", "auto_exposure_priority", 1)
    with watching(device, ["color", "depth"], SoftD435("111"), source="realsense:222") as reader:
        frames = list(islice(reader, 5))
    for frame in frames:
        number = frame.stamps.colour_index
        assert tuple(frame.colour()[0, 0]) == (200, 0, number % 20)
        assert frame.depth.counts[60, 85] == BLOCK_MM + number
        assert frame.depth.focal == (150, 150)
    assert (emitter(), slows_down()) == (1, 0)


def test_infrared_with_depth_keeps_the_projector_on():
    device = SoftD435()
    emitter = device.add_switch("Stereo Module", "emitter_enabled", 0)
    with watching(device, ["depth", "infrared"], infrared=True) as reader:
        frame = next(iter(reader))
    assert frame.colour is None
    assert frame.depth.focal == (100, 100)
    assert frame.depth.counts[60, 80] == BLOCK_MM + frame.stamps.colour_index
    assert emitter() == 1


def test_infrared_alone_has_no_dots_and_asks_for_a_lamp_in_the_dark(monkeypatch):
    monkeypatch.setattr(camera, "SETTLE_SECONDS", 0)
    device = SoftD435()
    emitter = device.add_switch("Stereo Module", "emitter_enabled", 1)
    automatic = device.add_switch("Stereo Module", "enable_auto_exposure", 1)
    with watching(device, ["infrared"], depth=False, infrared=True, lock_exposure=True) as reader:
        assert next(iter(reader)).depth is None
    assert (emitter(), automatic()) == (0, 0)
    assert "add an infrared lamp" in reader.warnings[0]


def test_a_depth_stream_that_dies_is_a_fault_though_colour_goes_on(monkeypatch):
    monkeypatch.setattr(camera, "SILENT_SECONDS", 2)
    with watching(SoftD435(), ["color"]) as reader, pytest.raises(InputError, match="no Depth"):
        for frame in reader:
            assert not frame.depth.counts.any()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("realsense", "several .* realsense:1, realsense:2"),
        ("realsense:3", "serial number 3; connected: realsense:1, realsense:2"),
    ],
)
def test_the_wrong_camera_is_never_guessed(source, message):
    devices = SoftD435("1"), SoftD435("2")
    with pytest.raises(InputError, match=message):
        camera.RealSenseCamera(plugged_in(*devices), SourceSettings(source=source), False)


def test_a_camera_without_colour_says_so():
    device = SoftD435(streams=("depth", "infrared"))
    with pytest.raises(InputError, match="offers no colour picture with depth"):
        camera.RealSenseCamera(plugged_in(device), SourceSettings(source="realsense"), True)


def test_without_a_camera_nothing_is_started():
    if list_devices():
        pytest.skip("a RealSense is connected")
    with pytest.raises(InputError, match="no RealSense is connected"):
        open_realsense(SourceSettings(source="realsense"), True)


def test_without_the_extra_the_message_says_how_to_get_it(tmp_path):
    (tmp_path / "pyrealsense2.py").write_text("raise ModuleNotFoundError")
    (tmp_path / "night.db3").write_bytes(b"SQLite format 3\0")
    start = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from respd.cli import main; main()"
    command = [sys.executable, "-c", start, "analyze", tmp_path / "night.db3"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 1
    assert "pip install '.[realsense]'" in run.stderr
    assert "Raspberry Pi" in run.stderr
    assert "Traceback" not in run.stderr


def test_a_camera_that_is_in_use_does_not_hide_the_other():
    with watching(SoftD435("2"), ["color"], None, depth=False, source="realsense:2") as reader:
        assert next(iter(reader)).colour
    for source, message in ("realsense:1", "failed to set power state"), ("realsense", "several"):
        with pytest.raises(InputError, match=message):
            context = plugged_in(None, SoftD435("2"))
            camera.RealSenseCamera(context, SourceSettings(source=source), False)


@pytest.mark.parametrize(("needed", "locks"), [(40, True), (600, True), (5000, False)])
def test_a_locked_exposure_keeps_the_brightness_or_stays_automatic(monkeypatch, needed, locks):
    monkeypatch.setattr(camera, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(exposure, "STEP_SECONDS", 0.3)
    device = SoftD435()
    automatic = device.add_switch("RGB Camera", "enable_auto_exposure", 0)
    manual = device.add_switch("RGB Camera", "exposure", 156, most=10_000)

    def send(stream, number):
        level = 100 if automatic() else min(255, 100 * manual() / needed)
        pixels = np.full((120, 160, 3), level, np.uint8)
        device.push(device.streams[stream], pixels, number, 1000 + number * 1000 / 15)

    device.send = send
    with watching(device, ["color"], depth=False, lock_exposure=True) as reader:
        next(frame for frame in reader if reader._exposure.done)
    assert automatic() != locks and len(reader.warnings) != locks
    assert not locks or manual() == pytest.approx(needed, rel=0.12)

"""From a faulty network camera to the hub, with one real daemon for all the faults."""

import time
from contextlib import ExitStack

import pytest

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from tests.support.broker import Broker
from tests.support.cameras import MjpegCamera, RtspCamera
from tests.support.daemon import Daemon, Hub

pytestmark = pytest.mark.slow

RATE = 30
APNEA_SECONDS = 10
BLIND = "not being watched"
CAUSES = {"slows": "under 4 frames", "freezes": "frozen", "stalls": BLIND, "hangs": BLIND}


def is_seeing(reading):
    return reading["state"] != "blind" and "camera_fault" not in reading["alarms"]


def has_the_rate(reading):
    """Waited for, since on a busy machine frames arrive unevenly and a first rate may be off."""
    return reading["rate"] == pytest.approx(RATE, abs=2)


def test_faulty_cameras_give_the_right_rate_then_camera_fault_and_never_apnea(tmp_path):
    kennel = Kennel(Rhythm().breathe(600, RATE, jitter=0))
    began = time.monotonic()

    def picture(taken):
        return kennel.frame(taken - began).luma

    with ExitStack() as stack:
        # FFmpeg stamps all MJPEG at 25 frames a second; these send 8.
        names = ("slows", "freezes", "stalls")
        cameras = {name: stack.enter_context(MjpegCamera(picture, fps=8)) for name in names}
        cameras["hangs"] = stack.enter_context(RtspCamera(fps=8))
        broker = stack.enter_context(Broker(tmp_path))
        hub = stack.enter_context(Hub(broker.port))
        keys = {"apnea_seconds": APNEA_SECONDS, "motion.detector": False}
        monitors = {name: {"source": camera.url, **keys} for name, camera in cameras.items()}
        stack.enter_context(Daemon(tmp_path, monitors, broker.port))
        for name in names:
            hub.reading(name, has_the_rate)
        hub.reading("hangs", is_seeing)

        since = len(hub.messages)
        cameras["slows"].fps = 2
        last = picture(time.monotonic())
        cameras["freezes"].picture = lambda _: last
        with cameras["stalls"].stalled(), cameras["hangs"].stalled():
            stalled = time.monotonic()
            for name, cause in CAUSES.items():
                hub.wait_for(
                    hub.topic(name, "event"),
                    lambda m, cause=cause: cause in m.json["message"],
                    since,
                )
                reading = hub.reading(name)
                assert "camera_fault" in reading["alarms"] and reading["rate"] is None
            time.sleep(max(0, stalled + 15 - time.monotonic()))

        cameras["slows"].fps, cameras["freezes"].picture = 8, picture
        for name in cameras:
            hub.reading(name, is_seeing)
        for name in names:
            hub.reading(name, has_the_rate)
            assert ("apnea", "raised") not in hub.changes(name)

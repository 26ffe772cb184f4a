"""Hardware that hangs, crashes or overheats, from the real daemon to the hub."""

import os
import signal

import psutil
import pytest

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video
from tests.support.broker import Broker, wait_until
from tests.support.command import SHARED
from tests.support.daemon import Daemon, Hub, NotifySocket, in_mount_namespace, steady_trace

# In each worker: a RealSense that gives one frame. Then `read` and `stop` both hang, as the SDK
# does, in C and with the interpreter's lock held.
HUNG_REALSENSE = """\
import sys
if "respd.capture.worker" in sys.orig_argv:
    import ctypes, numpy
    from respd.capture import reader, realsense
    from respd.core.frame import Frame

    class Hung(reader.Reader):
        def __iter__(self):
            yield Frame(0.0, numpy.full((120, 160), 128, numpy.uint8))
            self.close()

        def close(self):
            ctypes.PyDLL(None).pause()

    realsense.open_realsense = lambda *_: Hung()
"""


def worker_of(daemon, monitor):
    return psutil.Process(wait_until(lambda: daemon.status(monitor)["worker_pid"], "a worker"))


@pytest.mark.slow
def test_a_hung_realsense_and_a_crashed_decoder_cost_only_their_workers(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HUNG_REALSENSE)
    video = write_video(tmp_path / "dog.mp4", Kennel(Rhythm().breathe(6, 30)).pictures(8), 8)
    monitors = {
        "hangs": {"source": "realsense"},
        "crashes": {"source": video, "loop": True},
        "calm": steady_trace(tmp_path),
    }
    with (
        Broker(tmp_path) as broker,
        Hub(broker.port) as hub,
        Daemon(tmp_path, monitors, broker.port, environment={"PYTHONPATH": tmp_path}) as daemon,
    ):
        hung = worker_of(daemon, "hangs")
        wait_until(lambda: daemon.status("crashes")["size"], "a picture")
        decoder = worker_of(daemon, "crashes")
        decoder.rlimit(psutil.RLIMIT_CORE, (0, 0))
        os.kill(decoder.pid, signal.SIGSEGV)
        daemon.wait_for_log("crashes: no frames: the capture process died (Segmentation fault)")
        daemon.wait_for_log("crashes: frames are arriving")

        hub.event("hangs", "camera_fault", "raised")
        daemon.wait_for_log("hangs: no frames: realsense stalled")
        assert not hung.is_running()
        hung_again = worker_of(daemon, "hangs")
        assert hub.reading("calm", lambda r: r["rate"])["rate"] == pytest.approx(30, abs=1)
        assert daemon.stop() == 0
        assert not hung_again.is_running()


@pytest.mark.slow
@pytest.mark.shared
def test_the_file_that_kills_opencv_is_a_source_like_any_other(tmp_path):
    monitors = {"raw": {"source": SHARED / "samples" / "raw-48x48.avi", "loop": True}}
    with Daemon(tmp_path, monitors) as daemon:
        assert wait_until(lambda: daemon.status("raw")["size"], "a picture") == [48, 48]
        assert daemon.stop() == 0
        assert "no frames" not in daemon.log


@pytest.mark.slow
def test_a_hot_box_on_a_weak_supply_shows_at_the_hub_and_in_the_status_line(tmp_path):
    sensors = {
        "thermal/thermal_zone0/temp": "84000",
        "thermal/cooling_device0/type": "cpufreq-cpu0",
        "thermal/cooling_device0/cur_state": "2",
        "hwmon/hwmon0/in0_lcrit_alarm": "1",
    }
    for name, content in sensors.items():
        (tmp_path / "class" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "class" / name).write_text(content)
    prefix = in_mount_namespace('mount --bind "$0" /sys/class', tmp_path / "class")
    monitors = {"dog": steady_trace(tmp_path)}
    with (
        Broker(tmp_path) as broker,
        Hub(broker.port) as hub,
        NotifySocket() as systemd,
        Daemon(tmp_path, monitors, broker.port, environment=systemd.environment, prefix=prefix),
    ):
        health = hub.wait_for("respd/ward/health", lambda m: m.json["temperature_c"]).json
        assert (
            health.items()
            >= {"temperature_c": 84, "throttled": True, "under_voltage": True}.items()
        )
        wait_until(lambda: any("STATUS=the box is too hot" in line for line in systemd.lines))

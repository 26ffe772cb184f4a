"""Stories of the real daemon and a real mosquitto."""

import psutil
import pytest

from respd.daemon.status import read_status
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import Blanket, Vest
from respd.simulate.video import write_video
from tests.support.broker import Broker, wait_until
from tests.support.daemon import Daemon, Hub, NotifySocket, patched, steady_trace, write_trace
from tests.support.realsense import SMALL, record

pytestmark = pytest.mark.slow


def test_from_camera_to_hub_through_every_restart(tmp_path):
    kennel = Kennel(Rhythm().breathe(25, 30).stop(90))
    video = write_video(tmp_path / "kennel.mp4", kennel.pictures(6), 6)
    broken = {"method": "pose", "pose.backend": "yolo", "pose.model": tmp_path / "missing.onnx"}
    monitors = {"dog": {"source": video, "apnea_seconds": 8}, "broken": {"source": video, **broken}}
    with (
        Broker(tmp_path) as broker,
        Hub(broker.port) as hub,
        Daemon(tmp_path, monitors, broker.port) as daemon,
    ):
        assert hub.reading("dog", lambda r: r["rate"])["rate"] == pytest.approx(30, abs=2)
        assert "missing.onnx" in hub.event("broken", "camera_fault", "raised")["message"]
        assert hub.event("dog", "apnea", "raised")["priority"] == "critical"
        assert hub.reading("dog")["rate"] is None

        broker.restart()  # and it remembers nothing
        wait_until(lambda: hub.retained_alarms(broker, "dog") == ["apnea"], "the alarm again")
        assert broker.retained()["respd/ward/status"].text == "online"

        worker = psutil.Process(daemon.status("dog")["worker_pid"])
        daemon.kill()
        hub.wait_for("respd/ward/status", lambda message: message.text == "offline")
        wait_until(
            lambda: not worker.is_running() or worker.status() == "zombie", "the worker's end"
        )
        assert read_status(daemon.state_dir) is None

        mark = len(hub.messages)
        daemon.start()  # the video starts again too, so the dog breathes
        hub.event("dog", "apnea", "cleared")
        assert hub.on("respd/ward/dog/reading", mark)[0].json["alarms"] == ["apnea"]
        assert hub.changes("dog") == [("apnea", "raised"), ("apnea", "cleared")]

        assert daemon.stop() == 0
        assert broker.retained()["respd/ward/status"].text == "offline"


def test_with_the_broker_down_an_animal_stops_breathing_during_a_restart(tmp_path):
    trace, broker = steady_trace(tmp_path) | {"apnea_seconds": 6}, Broker(tmp_path)
    with (
        NotifySocket() as systemd,
        Daemon(tmp_path, {"dog": trace}, broker.port, environment=systemd.environment) as daemon,
    ):
        wait_until(lambda: "READY=1" in systemd.lines, "READY")
        daemon.wait_for_log("breathing found")
        assert any(line.startswith("STATUS=no link to the broker") for line in systemd.lines)
        daemon.kill()
        write_trace(trace["source"], Rhythm().stop(120))
        daemon.start()
        daemon.wait_for_log("apnea raised")
        daemon.kill()  # at once, with the event undelivered
        with broker, Hub(broker.port) as hub:
            daemon.start()
            hub.event("dog", "apnea", "raised")
            assert hub.reading("dog")["alarms"] == ["apnea"]
            assert len(hub.on("respd/ward/dog/event")) == 1


HANGING = """\
import os, threading
from respd.daemon import supervisor
from respd.methods.trace import TraceMethod

sample, flag = TraceMethod.sample, os.environ["HANG_WHILE"]

def hang_or_sample(method, row):
    if threading.current_thread().name == "stuck" and os.path.exists(flag):
        threading.Event().wait()
    return sample(method, row)

TraceMethod.sample = hang_or_sample
supervisor.STUCK_SECONDS = 6
"""


def test_a_stuck_monitor_is_restarted_alone_and_then_left_to_the_watchdog(tmp_path):
    flag, trace = tmp_path / "hang", steady_trace(tmp_path)
    with (
        Broker(tmp_path) as broker,
        Hub(broker.port) as hub,
        NotifySocket() as systemd,
        Daemon(
            tmp_path,
            {"stuck": trace, "good": trace},
            broker.port,
            environment=systemd.environment | {"HANG_WHILE": str(flag)},
            prefix=patched(HANGING),
        ) as daemon,
    ):
        hub.reading("stuck")
        hub.command("stuck", command="set", rate_high=33)
        hub.wait_for("respd/ward/stuck/settings", lambda m: m.json["rate_high"] == 33)
        first_worker = daemon.status("stuck")["worker_pid"]
        flag.touch()
        daemon.wait_for_log("restarting this monitor")
        fed = systemd.lines.count("WATCHDOG=1")
        wait_until(lambda: systemd.lines.count("WATCHDOG=1") > fed + 1, "the watchdog to be fed")
        assert psutil.pid_exists(first_worker)  # the source is the other monitor's too

        daemon.wait_for_log("stuck again")
        hub.reading("stuck")
        fed = systemd.lines.count("WATCHDOG=1")
        assert "keeps hanging" in hub.event("stuck", "camera_fault", "raised")["message"]
        assert systemd.lines.count("WATCHDOG=1") == fed
        assert broker.retained()["respd/ward/stuck/settings"].json["rate_high"] == 33
        seconds = [message.json["t"] for message in hub.on("respd/ward/stuck/reading")]
        assert seconds == sorted(set(seconds))
        assert hub.reading("good")["rate"] == pytest.approx(30, abs=1)
        assert hub.changes("good") == []
        assert daemon.stop() == 0


def test_an_estimator_is_loaded_before_its_monitor_runs(tmp_path):
    """Loaded at the first breaths, SciPy can hold a monitor up until it is restarted as stuck."""
    tell = (
        "import sys, threading\n"
        "def tell(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'scipy':\n"
        "        print('SciPy in', threading.current_thread().name, file=sys.stderr)\n"
        "sys.addaudithook(tell)"
    )
    monitors = {"dog": {**steady_trace(tmp_path), "estimator": "fft"}}
    with Daemon(tmp_path, monitors, prefix=patched(tell)) as daemon:
        assert "SciPy in MainThread" in daemon.log.partition(" started: ")[0]


def test_realsense_recordings_are_sources_of_the_daemon(tmp_path):
    rhythm = Rhythm().breathe(20, 30, jitter=0)  # loops without a seam
    monitors = {
        method: {
            "source": record(tmp_path / f"{method}.db3", body(rhythm, **SMALL).frames()),
            "method": method,
            "loop": True,
        }
        for method, body in (("stickers", Vest), ("depth", Blanket))
    }
    with (
        Broker(tmp_path) as broker,
        Hub(broker.port) as hub,
        Daemon(tmp_path, monitors, broker.port),
    ):
        for name in monitors:
            assert hub.reading(name, lambda r: r["rate"] and abs(r["rate"] - 30) < 1)["region"]

"""What is done to a running daemon: commands, reloads, a stalled camera and a stepped clock.

The tests share one daemon, and each has a monitor of its own in it.
"""

import os
import signal
from contextlib import closing
from datetime import datetime
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video
from tests.support.broker import LOOPBACK, Broker, free_port, wait_until
from tests.support.command import respd
from tests.support.daemon import (
    FAKETIME,
    MEND_SLEEP,
    Daemon,
    Hub,
    NotifySocket,
    fake_clock,
    patched,
    steady_trace,
    write_trace,
)

ODD_NAME = '=Rex/2 + "#" <b>'


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    trace, clock = steady_trace(folder), folder / "clock"
    video = write_video(folder / "camera.mp4", Kennel(Rhythm().breathe(6, 30)).pictures(8), 8)
    monitors = {
        "calm": trace,
        ODD_NAME: trace,
        "stops": trace,
        "camera": {"source": video, "loop": True},
    }
    with Broker(folder) as broker, Hub(broker.port) as hub, NotifySocket() as systemd:
        environment = fake_clock(clock) | systemd.environment
        web = {"listen": f"{LOOPBACK}:{free_port()}"}
        prefix = patched(MEND_SLEEP)
        with Daemon(
            folder, monitors, broker.port, environment=environment, prefix=prefix, web=web
        ) as daemon:
            hub.reading("calm")
            yield SimpleNamespace(**locals())


def test_a_second_daemon_on_the_same_folder_is_refused(ward):
    run = respd("run", "--config", ward.daemon.config, timeout=120)
    assert run.returncode == 1
    assert "another respd already runs" in run.stderr
    assert ward.daemon.status("calm")["reading"]


@pytest.mark.slow
def test_a_stalled_camera_is_a_fault_and_comes_back(ward):
    status = wait_until(lambda: (s := ward.daemon.status("camera"))["size"] and s, "a picture")
    assert status["size"] == [320, 240]
    assert 20 < status["brightness"] < 235
    ward.hub.reading(
        "camera", lambda reading: reading["state"] != "blind" and not reading["alarms"]
    )
    hidden = ward.video.rename(ward.folder / "unplugged")
    os.kill(status["worker_pid"], signal.SIGSTOP)
    assert ward.hub.reading("camera", lambda r: "camera_fault" in r["alarms"])["state"] == "blind"
    wait_until(lambda: ward.daemon.status("camera")["fault"], "the cause")
    ward.hub.reading("camera")
    topic = ward.hub.topic("camera", "reading")
    known = len(ward.hub.on(topic))
    hidden.rename(ward.video)
    ward.hub.reading("camera", lambda reading: "camera_fault" not in reading["alarms"])
    notes = {message.json["note"] for message in ward.hub.on(topic)[known:]}
    assert "no frames come from the camera" not in notes  # the cause holds to the gap's end
    assert "camera: no frames: " in ward.daemon.log


def test_the_status_page_and_the_history_are_wired_in(ward):
    with closing(HTTPConnection(ward.web["listen"], timeout=60)) as page:
        page.request("GET", "/metrics")
        assert 'monitor="calm"' in page.getresponse().read().decode()
    assert (ward.daemon.state_dir / "history.sqlite").stat().st_size > 0


def test_commands(ward):
    hub, name = ward.hub, ODD_NAME
    assert hub.command(name, command="test") is None
    hub.event(name, "test", "raised")
    hub.command(name, command="acknowledge")
    hub.event(name, "test", "acknowledged")
    hub.command(name, command="pause", seconds=100)
    hub.reading(name, lambda reading: 0 < reading["paused"] <= 100)
    hub.command(name, command="resume")
    hub.reading(name, lambda reading: not reading["paused"])
    hub.command(name, command="reset")
    hub.wait_for(hub.topic(name, "settings"), lambda message: message.json["patient"] == 2)
    assert "no monitor named" in hub.command("nobody", command="resume")
    assert "must rise in that order" in hub.command(name, command="set", rate_low=200)
    ward.daemon.wait_for_log("must rise in that order")


def test_recording_by_command(ward):
    hub, settings = ward.hub, ward.hub.topic("calm", "settings")
    hub.command("calm", command="record_start")
    hub.wait_for(settings, lambda message: message.json["recording"])
    hub.reading("calm")
    mark = len(hub.messages)
    hub.command("calm", command="record_stop")
    hub.wait_for(settings, lambda message: not message.json["recording"], mark)
    recordings = ward.daemon.state_dir / "recordings"
    wait_until(lambda: list(recordings.rglob("*_summary.txt")), "the recording's summary")
    assert len(next(recordings.rglob("*_raw.csv")).read_text().splitlines()) > 2


def test_a_flood_of_commands_is_refused_in_few_lines(ward):
    for _ in range(100):
        ward.hub.publish(ward.hub.topic("camera", "command"), "acknowledge")
    ward.hub.wait_for(ward.hub.topic("camera", "reply"), lambda m: "too many" in m.text)
    ward.hub.reading("camera")
    assert 1 <= ward.daemon.log.count("too many commands") <= 3


def test_a_bad_reload_changes_nothing(ward):
    ward.daemon.configure({"calm": ward.trace | {"profile": "dgo"}})
    ward.daemon.reload()
    ward.daemon.wait_for_log('did you mean "dog"?')
    mqtt = ward.daemon.tables["mqtt"]
    ward.daemon.tables["mqtt"] = mqtt | {"username": "box", "password_file": ward.folder / "typo"}
    ward.daemon.configure(ward.monitors)
    ward.daemon.reload()
    ward.daemon.wait_for_log("the old settings stay: cannot read the password file")
    assert ward.hub.reading("stops")
    ward.daemon.tables["mqtt"] = mqtt
    ward.daemon.configure(ward.monitors)


@pytest.mark.slow
def test_a_reload_keeps_alarms_and_leaves_the_others_alone(ward):
    hub, daemon = ward.hub, ward.daemon
    flat = write_trace(ward.folder / "flat.csv", Rhythm().stop(600))
    hub.reading("stops", lambda reading: reading["rate"])
    monitors = ward.monitors | {"stops": {"source": flat, "apnea_seconds": 5}}
    daemon.configure(monitors)
    daemon.reload()
    hub.event("stops", "apnea", "raised")
    hub.reading("calm", lambda reading: reading["rate"])
    worker, mark = daemon.status("calm")["worker_pid"], len(hub.messages)
    told = len(ward.systemd.lines)
    changed = {"source": flat, "profile": "cat", "window": 20}
    daemon.configure(ward.monitors | {"stops": changed, "new": ward.trace | {"record": True}})
    daemon.reload()
    hub.wait_for(hub.topic("stops", "settings"), lambda message: message.json["profile"] == "cat")
    hub.wait_for(hub.topic("new", "settings"), lambda message: message.json["recording"])
    assert hub.reading("stops")["alarms"] == ["apnea"]
    assert daemon.status("calm")["worker_pid"] == worker
    assert "calm: settings changed" not in daemon.log
    assert hub.reading("calm")["state"] != "searching"
    assert not hub.on("respd/ward/status", mark)
    since = [line for line in ward.systemd.lines[told:] if line.startswith("RE")]
    assert since == ["RELOADING=1", "READY=1"]
    assert any(line.startswith("STATUS=") and "APNEA" in line for line in ward.systemd.lines)

    daemon.tables["mqtt"]["keepalive_seconds"] = 20  # so that the link is made anew
    daemon.configure(monitors)
    daemon.reload()
    hub.wait_for("respd/ward/status", lambda message: message.text == "online", mark)
    wait_until(lambda: hub.retained_alarms(ward.broker, "new") is None, "the monitor to go")
    assert hub.retained_alarms(ward.broker, "stops") == ["apnea"]


@pytest.mark.slow
@pytest.mark.skipif(not FAKETIME, reason="needs Debian's libfaketime")
@pytest.mark.parametrize("hours", [+5, -5])
def test_a_step_of_the_wall_clock_changes_nothing(ward, hours):
    def hour_of(reading):
        return datetime.fromisoformat(reading["time"]).timestamp() / 3600

    ward.hub.command(ODD_NAME, command="pause", seconds=500 + hours)
    before = ward.hub.reading(ODD_NAME, lambda reading: 450 < reading["paused"] <= 500 + hours)
    ward.hub.reading("calm", lambda reading: reading["rate"])
    ward.clock.write_text(f"{hours:+d}h")
    ward.hub.reading(ODD_NAME, lambda reading: abs(hour_of(reading) - hour_of(before)) > 4)
    after = ward.hub.reading(ODD_NAME)
    assert after["t"] - before["t"] == pytest.approx(before["paused"] - after["paused"], abs=1)
    assert after["t"] - before["t"] < 120
    assert ward.hub.reading("calm")["rate"] == pytest.approx(30, abs=1)
    assert ward.hub.changes("calm") == []


@pytest.mark.slow
def test_a_pause_survives_sigkill_and_a_limit_a_clean_stop(ward):
    hub, daemon = ward.hub, ward.daemon
    hub.command("calm", command="pause", seconds=300)
    before = hub.reading("calm", lambda reading: reading["paused"])
    daemon.kill()
    daemon.start()
    assert 150 < hub.reading("calm")["paused"] < before["paused"]
    hub.command("calm", command="set", apnea_seconds=17)
    assert daemon.stop() == 0
    assert "STOPPING=1" in ward.systemd.lines
    mark = len(hub.messages)
    daemon.start()
    assert hub.wait_for(hub.topic("calm", "settings"), since=mark).json["apnea_seconds"] == 17


def test_a_command_that_was_accepted_survives_sigkill_at_once(ward):
    hub, daemon = ward.hub, ward.daemon
    hub.reading("calm")  # so that the next is nearly a second away
    assert hub.command("calm", command="set", profile="Rabbit") is None
    daemon.kill()
    mark = len(hub.messages)
    daemon.start()
    assert hub.wait_for(hub.topic("calm", "settings"), since=mark).json["profile"] == "rabbit"

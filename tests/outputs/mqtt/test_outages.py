"""The broker is down, restarts with no memory, or stops answering; the box loses power."""

import gc
import shutil
import socket
import time
import tracemalloc
from contextlib import suppress

import psutil
import pytest

from respd.outputs.mqtt import outbox, output
from respd.outputs.mqtt.state_publisher import STALE_SECONDS
from tests.support.broker import LOOPBACK, Subscriber, free_port, wait_until

KENNEL = "respd/ward-a/kennel-1"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(output, "FIRST_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(output, "LONGEST_RETRY_SECONDS", 0.1)


def changes(hub):
    """Each event once, as a subscriber should take them: QoS 1 may repeat one."""
    events = {m.json["id"]: m.json for m in hub.on(f"{KENNEL}/event")}
    return [(event["alarm"], event["change"]) for event in events.values()]


def assert_all_is_sent_again(broker):
    with Subscriber(broker.port) as hub:
        hub.wait_for("respd/ward-a/status", lambda status: status.text == "online")
        assert hub.wait_for(f"{KENNEL}/alarms").json["active"] == ["apnea"]
        assert hub.wait_for("homeassistant/sensor/+/rate/config").json["name"] == "Breathing rate"


def test_the_broker_is_down_at_start(broker, start_box, caplog):
    broker.stop()
    box = start_box(broker.port)
    box.report("kennel-1", "apnea")
    wait_until(lambda: "nothing listens there" in caplog.text)
    time.sleep(0.5)  # several more tries
    assert not box.output.connected
    assert len(caplog.records) == 1
    broker.start()
    assert_all_is_sent_again(broker)


def test_the_broker_restarts_with_no_memory(broker, hub, start_box):
    box = start_box(broker.port)
    box.report("kennel-1", "apnea")
    hub.wait_for(f"{KENNEL}/event")
    broker.restart()
    assert_all_is_sent_again(broker)
    hub.wait_subscribed()
    hub.publish(f"{KENNEL}/command", "acknowledge")
    assert wait_until(lambda: box.commands)[0][1].command == "acknowledge"


@pytest.mark.slow
def test_the_broker_stops_answering_without_closing(broker, hub, proxy, start_box, caplog):
    box = start_box(proxy.port, keepalive_seconds=2)
    box.report("kennel-1")
    hub.wait_for(f"{KENNEL}/alarms")
    proxy.black_hole = True
    box.report("kennel-1", "rate_high")  # written to the dead link, and never confirmed
    wait_until(lambda: not box.output.connected)
    assert "does not answer" in caplog.text
    hub.wait_for("respd/ward-a/status", lambda status: status.text == "offline")  # the last will

    box.report("kennel-1")
    box.report("kennel-1", "apnea", rate=None)
    time.sleep(STALE_SECONDS)
    since = len(hub.messages)
    proxy.black_hole = False
    wait_until(lambda: len(changes(hub)) == 3)
    hub.settle()
    assert changes(hub) == [("rate_high", "raised"), ("rate_high", "cleared"), ("apnea", "raised")]
    assert [m.json["active"] for m in hub.on(f"{KENNEL}/alarms", since)] == [["apnea"]]
    assert not hub.on(f"{KENNEL}/reading", since)
    assert_all_is_sent_again(broker)


def test_readings_do_not_pile_up_behind_a_stalled_broker(broker, hub, start_box):
    box = start_box(broker.port, keepalive_seconds=60)
    wait_until(lambda: box.report("kennel-1") and hub.on(f"{KENNEL}/reading"))
    with broker.frozen():
        for _ in range(15):
            box.report("kennel-1", rate=11.0)
            time.sleep(0.1)
        time.sleep(STALE_SECONDS)
    time.sleep(0.5)
    wait_until(
        lambda: (
            box.report("kennel-1", rate=33.0) and hub.on(f"{KENNEL}/reading")[-1].json["rate"] == 33
        )
    )
    # The one that was already on the wire cannot be called back.
    assert sum(m.json["rate"] == 11 for m in hub.on(f"{KENNEL}/reading")) <= 1


def test_an_alarm_late_in_a_long_outage(broker, hub, proxy, start_box, caplog, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_EVENTS", 60)  # more than one round
    proxy.black_hole = True
    box = start_box(proxy.port, keepalive_seconds=2)

    def flap(times):
        for _ in range(times):
            box.report("kennel-1", "camera_fault")
            box.report("kennel-1")
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    box.report("kennel-1", "rate_low")
    tracemalloc.start()
    try:
        full, later = flap(60), flap(600)
    finally:
        tracemalloc.stop()
    box.report("kennel-1", "apnea")
    proxy.black_hole = False
    hub.wait_for(f"{KENNEL}/event", lambda event: event.json["alarm"] == "apnea")

    assert later < full + 500_000  # keeping them all would take 1.5 MB more
    got = changes(hub)
    assert len(got) == 60
    assert got[:2] == [("rate_low", "raised"), ("rate_low", "cleared")]  # critical: never dropped
    assert got[-2:] == [("camera_fault", "cleared"), ("apnea", "raised")]
    times = [event.json["time"] for event in hub.on(f"{KENNEL}/event")]
    assert times == sorted(times)
    assert broker.retained()[f"{KENNEL}/alarms"].json["active"] == ["apnea"]
    assert caplog.text.count("dropping the least urgent") == 1


def test_undelivered_events_survive_a_power_cut(broker, hub, start_box, tmp_path):
    box = start_box(free_port(), state_dir=tmp_path / "before")
    box.report("kennel-1", "rate_high")
    last = box.report("kennel-1", "rate_high", "apnea")
    saved = tmp_path / "before" / "outbox.json"
    wait_until(lambda: saved.exists() and "apnea" in saved.read_text())
    (tmp_path / "after").mkdir()
    shutil.copy(saved, tmp_path / "after")  # the disk as it is now, with no chance to close

    box = start_box(broker.port, state_dir=tmp_path / "after")
    box.output.resend("kennel-1", last.time, last.events)
    box.report("kennel-1", "rate_high")  # the same alarm, in the same second of a new run
    wait_until(lambda: len(changes(hub)) == 3)
    assert changes(hub) == [("rate_high", "raised"), ("apnea", "raised"), ("rate_high", "raised")]
    assert len(hub.on(f"{KENNEL}/event")) == 3


def test_delivered_events_are_not_sent_again_after_a_restart(broker, hub, start_box):
    box = start_box(broker.port)
    report = box.report("kennel-1", "apnea")
    hub.wait_for(f"{KENNEL}/event")
    box.output.close()
    box = start_box(broker.port)
    box.output.resend("kennel-1", report.time, report.events)
    box.report("kennel-1", "test")
    hub.wait_for(f"{KENNEL}/event", lambda event: event.json["alarm"] == "test")
    assert [event.json["alarm"] for event in hub.on(f"{KENNEL}/event")] == ["apnea", "test"]


def test_alarms_go_out_with_no_usable_disk(broker, hub, start_box, tmp_path, caplog):
    (tmp_path / "file").touch()
    box = start_box(broker.port, state_dir=tmp_path / "file" / "state")
    for alarms in ["apnea"], [], ["apnea"]:
        box.report("kennel-1", *alarms)
    wait_until(lambda: len(changes(hub)) == 3)
    box.output.close()
    assert caplog.text.count("outbox.json") == 1


def test_closing_does_not_wait_for_a_mute_broker(start_box, tmp_path):
    with socket.create_server((LOOPBACK, 0)) as mute:
        box = start_box(mute.getsockname()[1], state_dir=tmp_path, keepalive_seconds=300)
        with mute.accept()[0] as link:
            link.recv(1000)
            box.report("kennel-1", "apnea")
            box.output.close()
            link.setblocking(False)
            with pytest.raises(BlockingIOError):  # the login is still awaited
                link.recv(1000)
    wait_until(lambda: "apnea" in (tmp_path / "outbox.json").read_text())


def test_a_broker_that_answers_only_pings_is_noticed(start_box, caplog):
    with socket.create_server((LOOPBACK, 0)) as server:
        start_box(server.getsockname()[1], keepalive_seconds=2, discovery=False)
        with server.accept()[0] as link, suppress(ConnectionError):
            link.recv(1000)
            link.sendall(b"\x20\x02\x00\x00")  # CONNACK
            link.sendall(b"\x90\x03" + link.recv(1000)[2:4] + b"\x00")  # SUBACK
            for _ in range(120):
                time.sleep(0.5)
                link.sendall(b"\xd0\x00")  # PINGRESP
    wait_until(lambda: "lost the broker" in caplog.text)
    assert "does not answer" in caplog.text


def test_reconnecting_leaks_no_descriptors(broker, start_box):
    box = start_box(broker.port)
    counts = []
    for _ in range(8):
        wait_until(lambda: box.output.connected)
        counts.append(psutil.Process().num_fds())
        broker.stop()
        wait_until(lambda: not box.output.connected)
        broker.start()
    assert min(counts[-3:]) <= max(counts[:3])

"""What a box publishes and obeys while the broker is well."""

import json
from dataclasses import replace
from datetime import datetime, timedelta

import cv2
import numpy as np
import pytest

from respd.methods.registry import ChainSettings
from respd.outputs.mqtt import payloads, retained, state_publisher
from respd.outputs.mqtt.topics import monitor_topic
from respd.settings.commands import Pause, Simple
from tests.support.broker import wait_until

KENNEL = "respd/ward-a/kennel-1"


def connected(box):
    wait_until(lambda: box.output.connected, "the link")
    return box


def read(hub, box, monitor="kennel-1", *alarms, **reading):
    """Report until a reading arrives; on a loaded machine one may go stale before it is sent."""
    topic, since = monitor_topic(box.box, monitor, "reading"), len(hub.messages)
    wait_until(lambda: box.report(monitor, *alarms, **reading) and hub.on(topic, since), topic)
    return hub.on(topic, since)[0]


def test_topics_follow_the_contract(broker, hub, start_box):
    box = start_box(broker.port)
    reading = read(hub, box, "kennel-1", "apnea", rate=None).json
    event = hub.wait_for(f"{KENNEL}/event").json
    held = broker.retained("respd/#")

    assert (reading["state"], reading["rate"], reading["alarms"]) == ("still", None, ["apnea"])
    assert datetime.fromisoformat(reading["time"]).utcoffset() == timedelta(0)
    assert (event["alarm"], event["change"], event["priority"]) == ("apnea", "raised", "critical")
    assert event["id"] and event["time"] and event["message"]
    assert {topic.removeprefix("respd/ward-a/") for topic in held} == {
        "status",
        "kennel-1/status",
        "kennel-1/alarms",
        "kennel-1/settings",
    }
    assert held["respd/ward-a/status"].text == "online"
    assert held[f"{KENNEL}/alarms"].json["active"] == ["apnea"]
    assert held[f"{KENNEL}/settings"].json["apnea_seconds"] == 20
    assert held[f"{KENNEL}/alarms"].qos == hub.on(f"{KENNEL}/event")[0].qos == 1
    assert hub.wait_for("respd/ward-a/health").json["temperature_c"] == 48


@pytest.mark.parametrize("rate", [float("nan"), float("inf"), None])
def test_a_missing_number_is_null(broker, hub, start_box, rate):
    assert '"rate":null' in read(hub, start_box(broker.port), rate=rate).text


def test_no_other_number_is_nan_either(broker, start_box):
    report = start_box(broker.port).report("kennel-1")
    nan = float("nan")
    unknown = dict.fromkeys(("confidence", "pulse", "since_breath", "depth", "regularity"), nan)
    report = replace(report, reading=replace(report.reading, **unknown, extras={"phase": nan}))
    sent = json.loads(payloads.reading(report))
    assert all(sent[key] is None for key in (*unknown, "phase"))
    assert json.loads(payloads.diagnostics(report))["confidence"] is None


def test_a_clean_stop_delivers_the_last_event_and_says_offline(broker, hub, start_box):
    box = connected(start_box(broker.port))
    box.report("kennel-1", "apnea")
    box.output.close()
    hub.wait_for("respd/ward-a/status", lambda status: status.text == "offline")
    assert hub.wait_for(f"{KENNEL}/event").json["alarm"] == "apnea"
    assert broker.retained()["respd/ward-a/status"].text == "offline"


def test_alarms_go_out_on_change_and_are_repeated(broker, hub, start_box, monkeypatch):
    monkeypatch.setattr(state_publisher, "REPEAT_SECONDS", 1000)
    box = start_box(broker.port)
    for alarms, acknowledged in [((), False)] * 2 + [(("apnea",), False), (("apnea",), True)]:
        read(hub, box, "kennel-1", *alarms, acknowledged=acknowledged)
    hub.wait_for(f"{KENNEL}/alarms", lambda alarms: alarms.json["acknowledged"])
    assert [m.json["active"] for m in hub.on(f"{KENNEL}/alarms")] == [[], ["apnea"], ["apnea"]]

    monkeypatch.setattr(state_publisher, "REPEAT_SECONDS", 0.1)
    wait_until(
        lambda: (
            box.report("kennel-1", "apnea", acknowledged=True)
            and len(hub.on(f"{KENNEL}/alarms")) > 4
        )
    )


def test_a_silent_monitor_shows_while_the_box_lives(broker, hub, start_box, monkeypatch, caplog):
    box = start_box(broker.port, ["kennel-1", "kennel-2"])
    read(hub, box, "kennel-1", "rate_high")
    hub.wait_for(f"{KENNEL}/status", lambda status: status.text == "online")
    monkeypatch.setattr(state_publisher, "SILENT_SECONDS", 3)
    wait_until(lambda: box.report("kennel-2") and hub.on(f"{KENNEL}/status")[-1].text == "offline")

    assert hub.on("respd/ward-a/kennel-2/status")[-1].text == "online"
    assert hub.on("respd/ward-a/status")[-1].text == "online"
    assert "shown as offline" in caplog.text
    since = len(hub.messages)
    box.report("kennel-1")
    assert hub.wait_for(f"{KENNEL}/status", since=since).text == "online"


def test_a_restart_does_not_clear_an_alarm_before_the_monitor_speaks(broker, hub, start_box):
    box = start_box(broker.port)
    read(hub, box, "kennel-1", "apnea")
    box.output.close()
    since = len(hub.messages)
    start_box(broker.port)
    hub.wait_for("respd/ward-a/status", lambda status: status.text == "online", since)
    held = broker.retained()
    assert held[f"{KENNEL}/alarms"].json["active"] == ["apnea"]
    assert held[f"{KENNEL}/status"].text == "offline"


def test_commands_arrive_and_retained_ones_do_not(broker, hub, start_box, caplog):
    hub.publish(f"{KENNEL}/command", {"command": "pause", "seconds": 3600}, retain=True)
    box = connected(start_box(broker.port))
    hub.publish(f"{KENNEL}/command", {"command": "pause", "seconds": 5})
    hub.publish(f"{KENNEL}/command", "resume")
    assert (
        hub.wait_for(f"{KENNEL}/reply", lambda m: m.json["request"] == "resume").json["error"]
        is None
    )
    assert box.commands == [("kennel-1", Pause(seconds=5)), ("kennel-1", Simple(command="resume"))]
    assert caplog.text.count("retained command ignored") == 1


def test_a_malformed_command_gives_one_log_line_and_all_goes_on(broker, hub, start_box, caplog):
    box = connected(start_box(broker.port))
    bad = [b"\xff\xfe", b"{", b"[]", b"", b"x" * 500_000, b'{"command":"pause","seconds":NaN}']
    for payload in bad:
        hub.publish(f"{KENNEL}/command", payload)
    hub.publish("respd/ward-a/nobody/command", "resume")
    hub.publish(f"{KENNEL}/command", "test")
    hub.wait_for(f"{KENNEL}/reply", lambda reply: reply.json["error"] is None)

    assert box.commands == [("kennel-1", Simple(command="test"))]
    assert caplog.text.count("command refused") == len(bad) + 1
    assert "lost the broker" not in caplog.text
    assert "nobody" in hub.wait_for("respd/ward-a/nobody/reply").json["error"]
    assert read(hub, box).json["rate"] == 20


def test_an_unforeseen_error_does_not_end_the_link_for_good(broker, hub, start_box, caplog):
    box = connected(start_box(broker.port))
    box.commands = None  # the ward's `send` now raises AttributeError
    hub.publish(f"{KENNEL}/command", "test")
    wait_until(lambda: "AttributeError" in caplog.text)
    box.report("kennel-1", "apnea")
    assert hub.wait_for(f"{KENNEL}/event").json["alarm"] == "apnea"


def test_odd_names_are_one_level_each(broker, hub, start_box):
    names = ["a/b", "a%2Fb", "+", "#", 'Rex "2"', "犬 🐕", "status"]
    box = connected(start_box(broker.port, names, box="ward #1+"))
    for name in names:
        assert read(hub, box, name).topic.count("/") == 3
        hub.publish(monitor_topic(box.box, name, "command"), "test")
    wait_until(lambda: len(box.commands) == len(names))
    assert [name for name, _ in box.commands] == names
    rates = broker.retained("homeassistant/sensor/+/rate/config").values()
    assert len({rate.json["unique_id"] for rate in rates}) == len(names)


def traces(broker, name):
    return [topic for topic in broker.retained() if name in topic]


@pytest.mark.parametrize("while_down", [False, True])
def test_a_removed_monitor_leaves_nothing(broker, hub, start_box, monkeypatch, while_down):
    monkeypatch.setattr(retained, "CLEAR_AFTER_SECONDS", 0.2)
    box = start_box(broker.port, ["kennel-1", "kennel-2"])
    read(hub, box, "kennel-1")
    read(hub, box, "kennel-2", "apnea")
    kept = traces(broker, "kennel-1")
    assert len(traces(broker, "kennel-2")) == len(kept) > 20
    if while_down:
        box.output.close()
        start_box(broker.port, ["kennel-1"])
    else:
        box.chains = {"kennel-1": ChainSettings()}
    wait_until(lambda: not traces(broker, "kennel-2"))
    assert sorted(traces(broker, "kennel-1")) == sorted(kept)


def test_a_cloned_card_does_not_clear_the_original(broker, hub, start_box, monkeypatch, tmp_path):
    monkeypatch.setattr(retained, "CLEAR_AFTER_SECONDS", 0)
    original = start_box(broker.port, state_dir=tmp_path)
    read(hub, original)
    original.output.close()
    before = traces(broker, "ward-a")
    clone = start_box(broker.port, box="ward-b", state_dir=tmp_path)
    for _ in range(3):
        read(hub, clone)
    assert sorted(traces(broker, "ward-a")) == sorted(before)


def test_discovery_is_sent_again_when_home_assistant_starts(broker, hub, start_box):
    rate = "homeassistant/sensor/respd_ward-a__kennel-1/rate/config"
    start_box(broker.port)
    first = hub.wait_for(rate)
    since = len(hub.messages)
    hub.publish("homeassistant/status", "online")
    assert hub.wait_for(rate, since=since).payload == first.payload


def test_pictures_pulse_and_discovery_are_sent_only_if_asked_for(broker, hub, start_box):
    plain = start_box(broker.port)
    hidden = start_box(broker.port, box="ward-b", discovery=False)
    asked = start_box(broker.port, box="ward-c", snapshot_seconds=3600)
    asked.chains = {"kennel-1": ChainSettings(pulse=True)}
    for box in plain, hidden, asked:
        box.view = np.full((720, 1280, 3), (200, 30, 30), np.uint8)
        read(hub, box)
    jpeg = hub.wait_for("respd/ward-c/kennel-1/snapshot").payload
    picture = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)

    assert picture.shape == (360, 640, 3)
    assert picture[0, 0].tolist() == pytest.approx((30, 30, 200), abs=5)
    assert len(hub.on("respd/+/+/snapshot")) == 1
    for entity in "pulse", "snapshot":
        assert [t.split("/")[2] for t in traces(broker, f"/{entity}/config")] == [
            "respd_ward-c__kennel-1"
        ]
    assert not traces(broker, "respd_ward-b")


def test_a_new_alarm_brings_a_snapshot(broker, hub, start_box):
    box = start_box(broker.port, snapshot_seconds=3600)
    box.view = np.zeros((48, 64), np.uint8)
    read(hub, box)
    hub.wait_for(f"{KENNEL}/snapshot")
    box.report("kennel-1", "apnea")
    box.report("kennel-1", "apnea")  # a later report must not hide the news
    wait_until(lambda: len(hub.on(f"{KENNEL}/snapshot")) == 2)

"""A broker that takes the login, and then does not deliver."""

import json
import time

import pytest

from respd.outputs.mqtt import delivery, output
from respd.outputs.mqtt.delivery import DeliveryCheck, check_delivery
from respd.settings.mqtt import MqttSettings
from tests.support.broker import LOOPBACK, Broker, Subscriber, wait_until

KENNEL = "respd/ward-a/kennel-1"
ALL = "topic readwrite #"


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(delivery, "ECHO_SECONDS", 0.5)
    monkeypatch.setattr(output, "PROBE_SECONDS", 0.2)
    monkeypatch.setattr(output, "FIRST_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(output, "LONGEST_RETRY_SECONDS", 0.1)


def broker_with(folder, rules):
    (folder / "rules").write_text(rules + "\n")
    return Broker(folder, f"allow_anonymous true\nacl_file {folder}/rules")


def test_a_sound_broker_is_proven_and_logged_once(broker, start_box, caplog):
    box = start_box(broker.port)
    wait_until(lambda: box.output.read_back_seconds is not None)
    box.report("kennel-1", "apnea")
    time.sleep(1)
    assert box.output.delivery_fault is None
    assert caplog.text.count("messages come back") == 1
    assert check_delivery(MqttSettings(host=LOOPBACK, port=broker.port), "ward-a", b"{}") is None


@pytest.mark.parametrize(
    ("rules", "topic"),
    [
        ("topic read #", f"{KENNEL}/alarms"),
        (f"{ALL}\ntopic deny respd/+/status", "respd/ward-a/status"),
        (f"{ALL}\ntopic deny respd/+/+/alarms", f"{KENNEL}/alarms"),
        (f"{ALL}\ntopic deny respd/+/+/event", f"{KENNEL}/event"),
    ],
)
def test_each_topic_that_is_dropped_is_named(tmp_path, start_box, caplog, rules, topic):
    with broker_with(tmp_path, rules) as broker:
        box = start_box(broker.port)
        box.report("kennel-1", "apnea")
        wait_until(lambda: f"may not reach the hub: what is published to {topic} " in caplog.text)
        assert box.output.connected and "write respd/ward-a/#" in box.output.delivery_fault


def test_what_was_dropped_arrives_once_the_rules_are_mended(tmp_path, start_box):
    with broker_with(tmp_path, "topic read #") as broker, Subscriber(broker.port) as hub:
        settings = MqttSettings(host=LOOPBACK, port=broker.port)
        assert "does not come back" in check_delivery(settings, "ward-a", b"{}")
        box = start_box(broker.port, state_dir=tmp_path)
        box.report("kennel-1", "rate_high")
        outbox = tmp_path / "outbox.json"
        wait_until(
            lambda: outbox.exists() and '"unproven":[{' in "".join(outbox.read_text().split())
        )
        box.output.close()
        box = start_box(broker.port, state_dir=tmp_path)
        box.report("kennel-1", "apnea")
        wait_until(lambda: box.output.connected and box.output.delivery_fault)
        (tmp_path / "rules").write_text(ALL + "\n")
        broker.reload()
        wait_until(lambda: box.output.delivery_fault is None and len(hub.on(f"{KENNEL}/event")) > 1)
        assert [m.json["alarm"] for m in hub.on(f"{KENNEL}/event")][:2] == ["rate_high", "apnea"]
        assert hub.wait_for(f"{KENNEL}/alarms").json["active"] == ["apnea"]
        assert json.loads(hub.wait_for("homeassistant/sensor/+/rate/config").payload)


def test_a_box_that_may_only_write_repeats_no_event(tmp_path, start_box):
    (tmp_path / "rules").write_text("topic read #\nuser box\ntopic write #\n")
    with (
        Broker(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/rules") as broker,
        Subscriber(broker.port) as hub,
    ):
        box = start_box(broker.port, username="box")
        box.report("kennel-1", "apnea")
        wait_until(lambda: len(hub.on("respd/ward-a/status")) > 3)
        assert box.output.delivery_fault and len(hub.on(f"{KENNEL}/event")) == 1


def test_two_boxes_of_one_name_are_a_fault_in_few_lines(broker, start_box, tmp_path, caplog):
    boxes = [start_box(broker.port, state_dir=tmp_path / name) for name in "ab"]
    for box in boxes:
        wait_until(lambda box=box: "keeps breaking" in (box.output.delivery_fault or ""))
    wait_until(lambda: caplog.text.count("no other box is named 'ward-a'") == 2)
    lines = len(caplog.records)
    time.sleep(1)
    assert len(caplog.records) <= lines + 2


def test_a_link_that_has_steadied_is_no_fault():
    check = DeliveryCheck(MqttSettings(), "ward-a")
    for now in (0, 10, 20):
        assert check.fault(now) is None or now == 0
        check.failed("closed", now, was_connected=True)
        check.connected()
    assert "keeps breaking" in check.fault(100)
    assert check.fault(121) is None

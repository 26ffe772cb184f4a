"""Against the real ntfy server, with its limits turned down."""

import pytest
import requests

from respd.outputs.push.message import Push
from respd.outputs.push.service import send
from tests.support.broker import LOOPBACK, PATIENCE_SECONDS, free_port, wait_until
from tests.support.daemon import Daemon
from tests.support.ntfy import Ntfy
from tests.support.reports import ReportStory


def test_warnings_leave_room_for_a_critical_alarm_through_a_restart(tmp_path, start_pushes):
    with Ntfy(tmp_path, visitor_message_daily_limit=10) as ntfy:
        keys = {"urls": [ntfy.url("ward")], "daily_limit": 10}
        pushes = start_pushes(**keys)
        for number in range(12):
            ReportStory(pushes.publish, f"cage-{number}").breathe(40, 45)
        ntfy.wait_for("ward", "Only critical alarms are pushed")
        pushes.close()
        pushes = start_pushes(**keys)
        assert "only critical alarms are pushed, since 6 of" in wait_until(lambda: pushes.fault)
        ReportStory(pushes.publish, name="Rex").breathe(60).still(30)
        assert ntfy.wait_for("ward", "Rex (kennel-1): Not breathing")["priority"] == 5
        assert len(ntfy.messages("ward")) == 5 + 1 + 1


def test_repeats_that_nobody_answers_leave_room_for_the_next_emergency(tmp_path, start_pushes):
    with Ntfy(tmp_path, visitor_message_daily_limit=5) as ntfy:
        pushes = start_pushes(urls=[ntfy.url("ward")], daily_limit=5)
        first = ReportStory(pushes.publish, "cage-1").breathe(60)
        for count, seconds in enumerate((25, 60, 120, 240), 1):
            first.still(seconds)
            wait_until(lambda count=count: len(ntfy.messages("ward")) >= count)
        first.still(1500)
        ReportStory(pushes.publish, "cage-2").breathe(60).still(600)
        ntfy.wait_for("ward", "cage-2: Not breathing")


@pytest.mark.slow
def test_cameras_that_fail_for_long_leave_room_for_a_stop(tmp_path, start_pushes):
    with Ntfy(tmp_path, visitor_message_daily_limit=10) as ntfy:
        pushes = start_pushes(urls=[ntfy.url("ward")], daily_limit=10, priority="critical")
        for number in range(11):
            ReportStory(pushes.publish, f"cage-{number}").breathe(40).blind(320)
        wait_until(lambda: len(ntfy.messages("ward")) >= 9)
        ReportStory(pushes.publish).breathe(60).still(30)
        ntfy.wait_for("ward", "Not breathing")


def test_a_spent_allowance_is_named(tmp_path):
    push = Push(key="k", title="Rex", body="Stop", tone="critical")
    with Ntfy(tmp_path, visitor_message_daily_limit=1) as ntfy:
        assert send(ntfy.url("ward"), push) is None
        assert "42908 (the day's allowance of pushes is used up)" in send(ntfy.url("ward"), push)


def test_a_refused_topic_costs_the_other_no_second_push(tmp_path, start_pushes):
    rules = {"auth_default_access": "deny-all", "auth_access": ["everyone:nurse:rw"]}
    with Ntfy(tmp_path, auth_file=str(tmp_path / "users.db"), **rules) as ntfy:
        pushes = start_pushes(urls=[ntfy.url("nurse/gone")])
        story = ReportStory(pushes.publish).breathe(60).still(30)
        assert "40301 (this sender is not allowed)" in wait_until(lambda: pushes.fault)
        story.breathe(30)
        ntfy.wait_for("nurse", "Breathing again")
        story.do("test").breathe(20)
        ntfy.wait_for("nurse", "Test alarm")
        assert len(ntfy.messages("nurse")) == 3


def tap(message):
    """Do what the phone's app does for the button."""
    (action,) = message["actions"]
    assert (action["action"], action["label"]) == ("http", "Acknowledge")
    method, url = action["method"], action["url"]
    return requests.request(method, url, data=action["body"], timeout=PATIENCE_SECONDS)


@pytest.mark.slow
def test_the_button_acknowledges_its_own_alarm_with_no_password(tmp_path):
    listen = f"{LOOPBACK}:{free_port()}"
    monitors = {name: {"source": tmp_path / f"{name}.mp4"} for name in "ab"}
    monitors["a"]["alarms.camera_fault"] = "critical"
    with Ntfy(tmp_path) as ntfy:
        notify = {"urls": [ntfy.url("ward")], "page_url": f"http://{listen}/"}
        web = {"listen": listen, "password": "a long password"}
        with Daemon(tmp_path, monitors, notify=notify, web=web) as daemon:
            own, other = (ntfy.wait_for("ward", f"{name}: Camera fault") for name in "ab")
            (action,) = own["actions"]
            assert tap({"actions": [action | {"body": "é" * 22}]}).status_code == 410
            assert tap({"actions": [action | {"method": "GET"}]}).status_code == 401
            daemon.stop()
            daemon.start()
            daemon.wait_for_log("status page on", 2)
            wait_until(lambda: tap(own).ok)
            ntfy.wait_for("ward", "a: Camera fault (acknowledged)")
            assert "a: command: acknowledge by=a push's button" in daemon.log
            assert "b: command" not in daemon.log
            assert other["actions"][0]["body"] not in daemon.log + action["body"]

"""The real daemon, mosquitto and a real Home Assistant core, with loopback as their only network.

The tests share one ward, and each leaves it as it found it.
"""

import ctypes
import json
import re
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from benchmarks.box import ScriptedBox
from respd.alarms.table import ALARMS
from respd.core.night import NightSummary
from respd.methods.registry import ChainSettings
from respd.settings.mqtt import MqttSettings
from respd.simulate.rhythm import Rhythm
from tests.support.broker import LOOPBACK, PATIENCE_SECONDS, Broker, Subscriber, wait_until
from tests.support.command import ROOT
from tests.support.daemon import Daemon, write_trace

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]

HERE = Path(__file__).parent
CLONE_NEWNET = 0x40000000
REPEAT_SECONDS = 1
RATE, ANY = "sensor.ward_kennel_breathing_rate", "binary_sensor.ward_kennel_any_alarm"
ODD_NAME = 'Rex/"2" {{ 7 }} #é'
ODD_ANY = "binary_sensor.annex_rex_2_7_e_any_alarm"
LONG_NAME = "isolation kennel by the window in the back room"
LONG_ANY = f"binary_sensor.annex_{LONG_NAME.replace(' ', '_')}_any_alarm"
# A line from a part that reads our messages or runs the blueprint. Outages are expected, and so is
# a late acknowledgement on a busy machine.
COMPLAINT = re.compile(
    r"^\w+:[\w.]*(?:mqtt|template|automation|sensor)(?!.*(?:connect|No ACK)).*", re.M
)


@contextmanager
def loopback_alone():
    """Move this thread, and all that it starts, into a new network namespace."""
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open() as home:
        assert libc.unshare(CLONE_NEWNET) == 0, "a network namespace needs root"
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            assert [name for _, name in socket.if_nameindex()] == ["lo"]
            yield
        finally:
            assert libc.setns(home.fileno(), CLONE_NEWNET) == 0


class HomeAssistant:
    def __init__(self, python, folder, broker_port):
        self._command = [python, HERE / "home_assistant_core.py", folder, str(broker_port)]
        self.log = folder / "core.log"
        shutil.copytree(ROOT / "blueprints", folder / "blueprints" / "automation" / "respd")
        inputs = {"notify": "notify.phone", "repeat_seconds": REPEAT_SECONDS, "grace_seconds": 8}
        inputs["confirm_seconds"] = 1
        automations = [
            {
                "alias": f"phone {number}",
                "use_blueprint": {
                    "path": "respd/respd-alarm.yaml",
                    "input": {"alarm": alarm, **inputs},
                },
            }
            for number, alarm in enumerate([ANY, ODD_ANY, LONG_ANY])
        ]
        settings = {"http": {"server_host": LOOPBACK}, "automation": automations}
        (folder / "configuration.yaml").write_text(yaml.safe_dump(settings))

    def start(self):
        with self.log.open("a") as log:
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
            )
        self.ask("states")  # answered once it has started

    def stop(self):
        try:
            self._process.communicate(timeout=PATIENCE_SECONDS)
        finally:
            self._process.kill()

    def ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, self.log.read_text()
        return json.loads(answer)

    def state(self, entity):
        return self.ask("states").get(entity)

    def wait_for(self, entity, state):
        wait_until(lambda: self.state(entity) == state, f"{entity} to be {state}")

    def wait_for_rate(self):
        wait_until(lambda: (self.state(RATE) or "")[:1].isdigit(), "a rate")
        return float(self.state(RATE))

    def press(self, button):
        self.ask("call", "button.press", {"entity_id": f"button.ward_kennel_{button}"})

    def set(self, limit, value):
        entity = f"number.ward_kennel_{limit}"
        self.ask("call", "number.set_value", {"entity_id": entity, "value": value})


class Phone:
    """The notifications about one monitor, from now on."""

    def __init__(self, hass, alarm):
        self._hass, self._tag = hass, f"respd {hass.ask('device', alarm)}"
        self._start = len(hass.ask("notifications"))

    def all(self):
        notes = self._hass.ask("notifications")[self._start :]
        return [note for note in notes if note["data"]["tag"].startswith(self._tag)]

    def rings(self):
        return [note for note in self.all() if note["data"]["channel"] == "alarm_stream"]

    def wait_for(self, text):
        return wait_until(lambda: [n for n in self.all() if text in n["message"]], text)[0]

    def wait_for_rings(self, count):
        wait_until(lambda: len(self.rings()) >= count, f"{count} rings")
        return self.rings()[-1]

    def tap(self, note):
        action = note["data"]["actions"][0]["action"]
        self._hass.ask("fire", "mobile_app_notification_action", {"action": action})

    def assert_stops_ringing(self):
        time.sleep(2 * REPEAT_SECONDS)
        count = len(self.rings())
        time.sleep(4 * REPEAT_SECONDS)
        assert len(self.rings()) == count


@contextmanager
def annex(port, folder):
    """A scripted box, for what the daemon takes ten minutes or a face to show."""
    settings = MqttSettings(host=LOOPBACK, port=port, snapshot_seconds=1)
    box = ScriptedBox(settings, folder, "annex", [ODD_NAME, LONG_NAME])
    box.chains[ODD_NAME] = ChainSettings(pulse=True)
    box.view = np.zeros((48, 64), np.uint8)
    with closing(box.output), box.reporting(0.5):
        yield box


def say_of_annex(ward, status):
    with Subscriber(ward.broker.port, "tests/nothing") as other:
        other.publish("respd/annex/status", status, retain=True)


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    installer = [HERE / "install-home-assistant"]
    python = subprocess.run(installer, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()
    folder = tmp_path_factory.mktemp("ward")
    steady = {"source": write_trace(folder / "steady.csv", Rhythm().breathe(1800, 30, jitter=0.01))}
    with ExitStack() as stack:
        stack.enter_context(loopback_alone())
        broker = stack.enter_context(Broker(folder))
        daemon = stack.enter_context(Daemon(folder, {"kennel": steady}, broker.port))
        script = stack.enter_context(annex(broker.port, folder / "annex"))
        hass = HomeAssistant(python, folder / "hass", broker.port)
        stack.callback(hass.stop)
        hass.start()
        yield SimpleNamespace(
            folder=folder, broker=broker, daemon=daemon, annex=script, hass=hass, steady=steady
        )


@pytest.fixture
def hass(ward):
    """Home Assistant, with all well. It must have no complaint about anything that it is sent."""
    ward.hass.wait_for_rate()
    ward.hass.wait_for(ANY, "off")
    ward.hass.wait_for(ODD_ANY, "off")
    ward.hass.wait_for(LONG_ANY, "off")
    yield ward.hass
    assert not COMPLAINT.findall(ward.hass.log.read_text())


def test_every_entity_appears_with_its_value(ward, hass):
    announced = ward.broker.retained("homeassistant/+/+/+/config")
    wait_until(lambda: len(hass.ask("entities")) == len(announced), "every entity")
    wait_until(lambda: "unavailable" not in hass.ask("states").values(), "every value")
    states = hass.ask("states")

    assert hass.ask("devices") == [
        "annex",
        f"annex {ODD_NAME}",
        f"annex {LONG_NAME}",
        "ward",
        "ward kennel",
    ]
    assert hass.wait_for_rate() == pytest.approx(30, abs=2)
    assert states["automation.phone_0"] == "on"
    assert states["sensor.ward_kennel_state"] == "breathing"
    assert states["sensor.ward_kennel_alarm_priority"] == "clear"
    assert states["select.ward_kennel_profile"] == "dog"
    assert float(states["number.ward_kennel_apnea_time"]) == 20
    assert float(states["sensor.ward_kennel_frame_rate"]) >= 0
    assert float(states["sensor.annex_temperature"]) == 48
    assert states["binary_sensor.annex_throttled"] == "off"
    assert states["binary_sensor.annex_under_voltage"] == "unknown"
    assert states["sensor.annex_rex_2_7_e_pulse"] == "unknown"
    for alarm in ALARMS.values():
        assert states[f"binary_sensor.ward_kennel_{alarm.title.lower().replace(' ', '_')}"] == "off"
    assert not {"sensor.ward_kennel_pulse", "camera.ward_kennel_snapshot"} & states.keys()
    assert wait_until(lambda: hass.ask("picture", "camera.annex_rex_2_7_e_snapshot")).startswith(
        "ffd8"
    )


def test_a_litter_has_its_worst_state_and_the_phone_names_each_who_stops(ward, hass):
    def stops(whom):
        def amend(report):
            active = tuple(replace(a, message=f"{whom}: No breath.") for a in report.alarms.active)
            reading = replace(report.reading, litter_state="still")
            return replace(report, reading=reading, alarms=replace(report.alarms, active=active))

        return amend

    box, phone = ward.annex, Phone(hass, LONG_ANY)
    sensor = LONG_ANY.removeprefix("binary_").removesuffix("any_alarm")
    try:
        box.chains[LONG_NAME] = ChainSettings(patients=2)
        box.amend, box.alarms[LONG_NAME] = stops("Patient 2 (left)"), ("apnea",)
        phone.wait_for("Patient 2 (left)")
        hass.wait_for(f"{sensor}state", "still")
        assert hass.state(f"{sensor}breathing_rate") == "20.0"  # the entity keeps its id
        announced = ward.broker.retained("homeassistant/sensor/+/rate/config").values()
        names = sorted(each.json["name"] for each in announced)
        assert names == ["Breathing rate", "Breathing rate", "Breathing rate, patient 1"]
        box.amend = stops("Patient 2 (left) and patient 3 (top)")
        phone.wait_for("patient 3 (top)")
    finally:
        box.chains[LONG_NAME] = ChainSettings()
        box.amend, box.alarms[LONG_NAME] = lambda report: report, ()


def test_buttons_reach_the_daemon(hass):
    hass.press("pause")
    hass.wait_for("binary_sensor.ward_kennel_paused", "on")
    hass.press("resume")
    hass.wait_for("binary_sensor.ward_kennel_paused", "off")
    phone = Phone(hass, ANY)
    hass.press("test_alarm")
    hass.wait_for("binary_sensor.ward_kennel_test_alarm", "on")
    assert phone.wait_for_rings(1)["title"] == "ward kennel"
    wait_until(lambda: hass.state("event.ward_kennel_alarm_event") != "unknown", "the event")
    hass.press("acknowledge")
    hass.wait_for("binary_sensor.ward_kennel_acknowledged", "on")
    phone.wait_for("No alarm now")
    hass.press("new_patient")
    hass.wait_for(RATE, "unknown")


def test_a_warning_is_ordinary_and_a_critical_alarm_repeats_until_acknowledged(hass):
    phone = Phone(hass, ANY)
    hass.set("high_limit", 20)
    hass.wait_for("sensor.ward_kennel_alarm_priority", "warning")
    time.sleep(12)  # past a repeat of the alarms topic
    (warning,) = phone.all()
    assert warning["data"]["channel"] == "respd warnings"
    assert "push" not in warning["data"]

    hass.set("urgent_limit", 22)
    ring = phone.wait_for_rings(3)
    assert ring["data"]["push"]["sound"] == {"name": "default", "critical": 1, "volume": 1.0}
    assert (ring["data"]["ttl"], ring["data"]["priority"]) == (0, "high")
    phone.tap(ring)
    hass.wait_for("binary_sensor.ward_kennel_acknowledged", "on")
    phone.assert_stops_ringing()
    phone.wait_for("Acknowledged")
    hass.set("urgent_limit", 60)
    hass.set("high_limit", 40)
    phone.wait_for("No alarm now")


def test_an_advisory_is_silent_and_an_odd_name_stays_text(ward, hass):
    phone = Phone(hass, ODD_ANY)
    ward.annex.alarms[ODD_NAME] = ("rate_rising",)
    advisory = phone.wait_for("Resting rate rising")
    assert advisory["title"] == f"annex {ODD_NAME}"
    assert advisory["data"]["importance"] == "low"
    assert advisory["data"]["push"] == {"sound": "none", "interruption-level": "passive"}
    assert not phone.rings()

    ward.annex.alarms[ODD_NAME] = ("apnea", "rate_rising")
    phone.tap(phone.wait_for_rings(1))
    ((monitor, command),) = wait_until(lambda: ward.annex.commands)
    assert (monitor, command.command) == (ODD_NAME, "acknowledge")
    ward.annex.alarms[ODD_NAME] = ()


def test_a_dead_box_rings_and_can_be_acknowledged_and_limits_survive(ward, hass):
    profile = "select.ward_kennel_profile"
    hass.ask("call", "select.select_option", {"entity_id": profile, "option": "cat"})
    hass.wait_for(profile, "cat")
    hass.set("apnea_time", 25)
    wait_until(lambda: float(hass.state("number.ward_kennel_apnea_time")) == 25)
    phone = Phone(hass, ANY)
    time.sleep(2)  # for the daemon's state to reach the disk
    ward.daemon.kill()
    ring = phone.wait_for_rings(2)
    assert "unavailable" in ring["message"]
    assert {state for entity, state in hass.ask("states").items() if ".ward_" in entity} == {
        "unavailable"
    }
    phone.tap(ring)
    phone.assert_stops_ringing()

    ward.daemon.start()
    hass.wait_for_rate()
    phone.wait_for("No alarm now")
    assert hass.state(profile) == "cat"
    assert float(hass.state("number.ward_kennel_apnea_time")) == 25


def test_repeats_slow_down_and_a_stop_that_nobody_saw_stays_on_the_phone(ward, hass):
    phone = Phone(hass, LONG_ANY)
    ward.annex.alarms[LONG_NAME] = ("apnea",)
    phone.wait_for_rings(15)
    gaps = np.diff([ring["sent"] for ring in phone.rings()]) / REPEAT_SECONDS
    assert np.median(gaps[:9]) < 2 and gaps[13] > 1.3**4 - 0.1
    ward.annex.alarms[LONG_NAME] = ()
    phone.wait_for("Breathing again")
    ward.annex.alarms[LONG_NAME] = ("rate_high",)
    phone.wait_for("Breathing too fast")
    ward.annex.alarms[LONG_NAME] = ()
    phone.wait_for("No alarm now")
    shown = {note["data"]["tag"]: note["message"] for note in phone.all()}
    assert any(re.match("Not acknowledged by .*: Not breathing", text) for text in shown.values())
    assert max(len(tag.encode()) for tag in shown) <= 64 < len(f"respd {LONG_ANY}")


@contextmanager
def amended(ward, amend):
    """Meanwhile, the reports of the annex's oddly named monitor are changed."""
    ward.annex.amend = lambda report: amend(report) if report.monitor == ODD_NAME else report
    try:
        yield
    finally:
        ward.annex.amend = lambda report: report


def test_trend_shows_what_is_off_and_the_night_goes_into_statistics(ward, hass):
    def under_trend(rate, minutes):
        night = NightSummary(date(2026, 3, 1), rate, minutes, 19.0, int(bool(rate)))
        settings = ChainSettings(mode="trend")
        return lambda report: replace(
            report,
            settings=settings,
            alarms=replace(report.alarms, off=settings.alarms_off),
            last_night=night,
            last_night_rate=rate,
        )

    sensor = "sensor.annex_rex_2_7_e_{}".format
    hass.wait_for(sensor("alarms_turned_off"), "nothing")
    with amended(ward, under_trend(26.0, 300)):
        hass.wait_for(sensor("last_night"), "risen")
        hass.wait_for("binary_sensor.annex_rex_2_7_e_not_breathing", "unknown")
        assert hass.state(sensor("alarms_turned_off")).startswith("apnea, shallow")
        assert hass.state(sensor("mode")) == "trend"
        assert float(hass.state(sensor("baseline_sleeping_rate"))) == 19
        nightly = sensor("sleeping_rate_last_night")
        assert wait_until(lambda: hass.ask("statistics").get(nightly)) == "breaths/min"
    with amended(ward, under_trend(None, 12)):
        hass.wait_for(sensor("last_night"), "too_little")
        hass.wait_for(sensor("sleeping_rate_last_night"), "unknown")
        hass.wait_for(sensor("rest_measured_last_night"), "12")
    hass.set("resting_limit", 27)
    wait_until(lambda: float(hass.state("number.ward_kennel_resting_limit")) == 27)
    hass.set("resting_limit", 30)


@pytest.mark.parametrize("name", ["shallow", "no_signal"])
def test_a_warning_that_escalates_rings_and_stays_on_the_phone_if_unseen(ward, hass, name):
    def critical(report):
        active = tuple(replace(each, priority="critical") for each in report.alarms.active)
        return replace(report, alarms=replace(report.alarms, active=active))

    phone, title = Phone(hass, ODD_ANY), ALARMS[name].title
    ward.annex.alarms[ODD_NAME] = (name,)
    assert phone.wait_for(title)["data"]["channel"] == "respd warnings"
    with amended(ward, critical):
        phone.wait_for_rings(2)
        ward.annex.alarms[ODD_NAME] = ()
        assert title in phone.wait_for("Not acknowledged by")["message"]
    phone.wait_for("No alarm now, after an alarm that nobody acknowledged")


def test_the_phone_is_asked_once_to_confirm_the_chest(ward, hass):
    phone = Phone(hass, ODD_ANY)
    with amended(ward, lambda r: replace(r, reading=replace(r.reading, vouched_by="motion"))):
        hass.wait_for("binary_sensor.annex_rex_2_7_e_confirm_the_chest", "on")
        phone.wait_for("Please confirm the chest")
    hass.wait_for("binary_sensor.annex_rex_2_7_e_confirm_the_chest", "off")
    assert len(phone.all()) == 1


def test_a_warning_that_comes_and_goes_spares_the_phone_and_hides_no_other_alarm(ward, hass):
    def stand(*alarms):
        ward.annex.alarms[LONG_NAME] = alarms
        hass.wait_for(LONG_ANY, "on" if alarms else "off")

    phone = Phone(hass, LONG_ANY)
    for _ in range(10):
        stand("camera_fault")
        stand()
    *_, last = notes = phone.all()
    assert len(notes) == 5 and "keeps coming and going (camera_fault)" in last["message"]
    assert last["data"]["channel"] == "respd warnings"
    stand("camera_fault", "irregular")
    phone.wait_for(ALARMS["irregular"].title)
    stand("apnea", "camera_fault")
    phone.wait_for_rings(1)
    stand()


def test_a_link_that_flaps_repeats_no_lesser_alarm_and_hides_no_news(ward, hass):
    def lose_link():
        say_of_annex(ward, "offline")
        hass.wait_for(ODD_ANY, "unavailable")

    def regain_link(*alarms):
        """Gives the channels of what the phone is then sent."""
        phone = Phone(hass, ODD_ANY)
        ward.annex.alarms[ODD_NAME] = alarms
        time.sleep(1.5)  # for the box to publish them
        say_of_annex(ward, "online")
        hass.wait_for(ODD_ANY, "on" if alarms else "off")
        time.sleep(1.5)
        return [note["data"]["channel"] for note in phone.all()]

    def flap(*alarms):
        lose_link()
        return regain_link(*alarms)

    assert flap() == []
    assert flap("rate_rising") == ["respd silent"]
    assert flap("rate_rising") == []
    assert flap("no_signal") == ["respd warnings"]
    assert flap("no_signal") + flap("no_signal") == []
    assert flap() == ["respd silent"]

    # The warning comes back if "unavailable" has taken its place on the phone.
    assert flap("irregular") == ["respd warnings"]
    for is_acknowledged in (False, True):
        phones = [Phone(hass, ODD_ANY), Phone(hass, LONG_ANY)]
        lose_link()
        (first,) = wait_until(lambda all=phones: [phone for phone in all if phone.rings()])
        if is_acknowledged:
            first.tap(first.rings()[0])
            first.assert_stops_ringing()
        channels = regain_link("irregular")
        assert channels[-1] == "respd warnings" and channels.count("respd warnings") == 1
        first.assert_stops_ringing()

    assert set(flap("apnea", "irregular")) == {"alarm_stream"}
    phone = Phone(hass, ODD_ANY)
    lose_link()
    assert phone.wait_for("unavailable")["data"]["channel"] == "alarm_stream"
    regain_link("apnea", "irregular")
    assert "Not breathing" in Phone(hass, ODD_ANY).wait_for_rings(2)["message"]
    assert flap("irregular")[-1] == "respd warnings"
    phone.assert_stops_ringing()
    ward.annex.alarms[ODD_NAME] = ()


def test_a_dead_box_rings_for_one_monitor_and_another_takes_over(ward, hass):
    def switch(phone, state):
        entity = f"automation.phone_{1 + phones.index(phone)}"
        hass.ask("call", f"automation.turn_{state}", {"entity_id": entity})

    for is_switched_off in (False, True):
        phones = [Phone(hass, ODD_ANY), Phone(hass, LONG_ANY)]
        say_of_annex(ward, "offline")
        (first,) = wait_until(lambda all=phones: [phone for phone in all if phone.rings()])
        (second,) = set(phones) - {first}
        assert "whole box is unavailable" in first.wait_for_rings(6)["message"]
        assert not second.rings()
        if is_switched_off:
            switch(first, "off")
            second.wait_for_rings(1)
            switch(first, "on")
        else:
            first.tap(first.rings()[0])
            first.assert_stops_ringing()
            time.sleep(5)  # past the time at which the other would take over
            assert not second.rings()
        say_of_annex(ward, "online")
        hass.wait_for(ODD_ANY, "off")
        hass.wait_for(LONG_ANY, "off")


def test_an_alarm_rings_again_after_the_broker_or_home_assistant_restarts(ward, hass):
    ward.annex.alarms[ODD_NAME] = ("apnea",)
    Phone(hass, ODD_ANY).wait_for_rings(1)
    ward.broker.stop()
    Phone(hass, ODD_ANY).wait_for("unavailable")
    assert hass.state(RATE) == "unavailable"
    ward.broker.start()
    Phone(hass, ODD_ANY).wait_for("Not breathing")
    hass.wait_for_rate()

    hass.stop()
    hass.start()
    phone = Phone(hass, ODD_ANY)
    phone.wait_for("Not breathing")
    phone.wait_for_rings(3)
    hass.wait_for_rate()
    ward.annex.alarms[ODD_NAME] = ()


def test_a_monitor_comes_and_goes_with_the_config_and_apnea_shows_no_rate(ward, hass):
    stops = write_trace(ward.folder / "stops.csv", Rhythm().breathe(25, 30).stop(600))
    ward.daemon.configure({"kennel": ward.steady, "second": {"source": stops, "apnea_seconds": 10}})
    ward.daemon.reload()
    hass.wait_for("sensor.ward_second_state", "breathing")
    hass.wait_for("binary_sensor.ward_second_not_breathing", "on")
    hass.wait_for("sensor.ward_second_breathing_rate", "unknown")
    assert hass.state(ANY) == "off"

    ward.daemon.configure({"kennel": ward.steady})
    ward.daemon.reload()
    wait_until(lambda: "ward second" not in hass.ask("devices"), "the device to go")
    assert not [entity for entity in hass.ask("states") if "second" in entity]

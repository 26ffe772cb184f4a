"""A ward from end to end: two daemons, four cages on one RTSP stream, mosquitto, and the station
in Chromium, through a stop, an acknowledgement, a transfer between the boxes and a killed box.
"""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from respd.simulate.rhythm import Rhythm
from respd.simulate.ward import film_bank
from tests.support.broker import LOOPBACK, Broker, free_port, wait_until
from tests.support.browser import button, chromium, screenshot
from tests.support.cameras import RtspCamera
from tests.support.daemon import Daemon, Hub, steady_trace
from tests.support.push_service import PushService
from tests.support.station import CRITICAL_PULSES, Station, places, scrolls, tile

FPS, LAP_SECONDS = 5, 60
BREATHING_SECONDS, STOP_SECONDS = 30, 27.5  # Rex's; the video then loops
PATIENTS = {
    "cage-1": ("Rex", 24),
    "cage-2": ("Bella", 18),
    "cage-3": ("Milo", 30),
    "cage-4": ("Luna", 21),
}


def film(path):
    rhythms = [Rhythm().breathe(LAP_SECONDS + 1, rate, jitter=0) for _, rate in PATIENTS.values()]
    rhythms[0] = Rhythm().breathe(BREATHING_SECONDS, 24, jitter=0).stop(STOP_SECONDS)
    rhythms[0].breathe(LAP_SECONDS - BREATHING_SECONDS - STOP_SECONDS, 24, jitter=0)
    return dict(zip(PATIENTS, film_bank(path, rhythms, LAP_SECONDS, FPS, grey=True), strict=True))


def shows_rate(cage, rate):
    def is_near():
        shown = cage.locator(".tile-rate b").inner_text()
        return shown.isdigit() and abs(int(shown) - rate) <= 2

    wait_until(is_near, f"a rate of {rate}")


@pytest.mark.slow
def test_a_stop_an_acknowledgement_a_transfer_and_a_killed_box(tmp_path):
    cages, box_page = film(tmp_path / "bank.mp4"), f"{LOOPBACK}:{free_port()}"
    (tmp_path / "annex").mkdir()
    with ExitStack() as stack:
        start = stack.enter_context
        broker, phone = start(Broker(tmp_path)), start(PushService())
        hub, camera = start(Hub(broker.port)), start(RtspCamera(FPS, video=tmp_path / "bank.mp4"))
        notify, soon = {"urls": [phone.ntfy]}, {"push_after_seconds": 3}
        station = start(Station(tmp_path, broker.port, notify=notify, station=soon))
        page, next_burst = station.open(start(chromium()))
        annex = start(
            Daemon(tmp_path / "annex", {"oxygen": steady_trace(tmp_path)}, broker.port, box="annex")
        )
        hub.wait_for("respd/annex/oxygen/reading")
        monitors = {
            name: {"source": camera.url, "region": cage.region, "loop": True}
            for name, cage in cages.items()
        }
        tables = {"mqtt": {"snapshot_seconds": 3}, "web": {"listen": box_page}}
        tables["defaults"] = {"motion.detector": False}  # each chest is marked
        ward = start(Daemon(tmp_path, monitors, broker.port, **tables))
        station.wait_for_live(5)
        for number, (monitor, (name, _)) in enumerate(PATIENTS.items()):
            x, y = cages[monitor].chest
            admission = {"name": name, "id": f"A-10{number}", "rate_high": 37, "apnea_seconds": 12}
            hub.publish(hub.topic(monitor, "command"), {"command": "admit", **admission})
            hub.publish(hub.topic(monitor, "command"), {"command": "mark", "x": x, "y": y})
        for monitor, (name, rate) in PATIENTS.items():
            expect(tile(page, "ward", monitor).locator("h2")).to_have_text(name)
            shows_rate(tile(page, "ward", monitor), rate)
        rex, bella = (tile(page, "ward", monitor) for monitor in ("cage-1", "cage-2"))
        expect(rex.locator("img")).to_be_visible()
        expect(rex.get_by_role("link")).to_have_attribute(
            "href", f"http://{box_page}/#monitor=cage-1"
        )
        assert camera.sessions == 1 and not scrolls(page)
        at_rest = places(page)
        screenshot(page, "ward-1-calm")

        expect(page.locator("#worst")).to_have_text("Rex (cage-1, ward): Not breathing")
        assert next_burst() == CRITICAL_PULSES
        expect(page.locator(".tile.ringing")).to_have_count(1)
        screenshot(page, "ward-2-stop")
        page.get_by_label("Your name").fill("Sam")
        button(rex, "Acknowledge").click()
        hub.event("cage-1", "apnea", "acknowledged")
        expect(page.locator(".ringing")).to_have_count(0)
        assert "acknowledge by=Sam" in ward.log
        screenshot(page, "ward-3-acknowledged")
        hub.event("cage-1", "apnea", "cleared")
        button(rex, "Pause…").click()  # so that the next lap of the video rings nothing
        button(page, "Pause").click()
        expect(rex).to_contain_text("Paused, 10 min left")
        button(page.locator("#cage"), "Close").click()

        oxygen = tile(page, "annex", "oxygen")
        hub.publish("respd/annex/oxygen/command", "discharge")
        expect(oxygen).to_contain_text("Discharged")
        button(bella, "Bella").click()
        page.get_by_label("Cage to transfer to").select_option(label="oxygen, annex")
        screenshot(page, "ward-4-transfer")
        before = len(hub.messages)
        button(page, "Transfer").click()
        expect(page.locator("#cage .result")).to_contain_text("Done.")
        button(page.locator("#cage"), "Close").click()
        expect(oxygen.locator("h2")).to_have_text("Bella")
        expect(bella).to_contain_text("Discharged")
        taken = hub.wait_for("respd/annex/oxygen/settings", lambda m: m.json["name"], before)
        left = hub.wait_for(hub.topic("cage-2", "alarms"), lambda m: m.json["discharged"], before)
        assert hub.messages.index(taken) < hub.messages.index(left)
        assert (taken.json["id"], taken.json["rate_high"]) == ("A-101", 37)
        shows_rate(oxygen, 30)
        screenshot(page, "ward-5-moved")

        phone.taken.clear()  # a box that is slow to start is missed too
        annex.kill()
        expect(oxygen).to_contain_text("Box offline")
        assert next_burst() == CRITICAL_PULSES
        assert "Bella (oxygen)" in phone.wait_for("annex: Box offline").json["message"]
        screenshot(page, "ward-6-killed")
        button(oxygen, "Acknowledge").click()
        expect(oxygen).to_contain_text("Box offline, acknowledged")
        assert places(page) == at_rest

        page.goto(f"http://{box_page}/shift")
        expect(page.locator("tr", has_text="Rex")).to_contain_text("Not breathing")
        expect(page.locator("tr", has_text="cage-2")).to_contain_text(
            "Bella moved to oxygen on annex"
        )
        screenshot(page, "ward-7-shift")

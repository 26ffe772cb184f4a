"""A litter in which the second patient stops, while the reading's own fields look well."""

import json
from dataclasses import replace

import pytest
from playwright.sync_api import expect
from rich.console import Console

from respd.cli import watch
from respd.core.reading import ChestReading, Reading
from respd.methods.registry import ChainSettings
from respd.outputs.mqtt.client import Message
from respd.outputs.mqtt.fleet_view import FleetView
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from tests.support.broker import Broker, Subscriber
from tests.support.browser import screenshot
from tests.support.page import StoryWard
from tests.support.station import Station, tile

WELL = ChestReading(1, True, 21.0, (100, 80, 80, 60), "breathing")
STOPPED = ChestReading(2, True, None, (200, 150, 100, 60), "still")
SEEN = {"state": "breathing", "rate": 21.0, "chests": (WELL, STOPPED), "litter_state": "still"}
MESSAGES = {
    "respd/a/status": "online",
    "respd/a/pups/status": "online",
    "respd/a/pups/reading": json.dumps(Reading(90, **SEEN).to_json()),
}
ONE_FOUND = MESSAGES | {
    "respd/a/pups/settings": '{"patients": 2}',
    "respd/a/pups/reading": json.dumps(
        Reading(90, "breathing", 21.0, chests=(WELL,), litter_state="searching").to_json()
    ),
}


def test_the_card_and_its_line_show_the_patient_who_has_stopped(browser, tmp_path):
    ward = StoryWard(tmp_path)
    pups = ward.story("k1", "Pups").still(30)
    pups.picture, pups.seen = Kennel(Rhythm().breathe(1)).picture(0), SEEN
    pups.last = replace(pups.last, settings=ChainSettings(patients=3))
    with ward.showing(browser) as page:
        card = page.get_by_role("article", name="k1")
        expect(card.locator(".state")).to_have_text("Patient 2: Not breathing")
        expect(card.locator(".state")).to_have_attribute("data-tone", "critical")
        rows = ["Patient 1Breathing21/min", "Patient 2Not breathing", "Patient 3Looking for"]
        expect(card.locator(".litter li")).to_contain_text(rows)
        expect(card.locator(".whose")).to_have_text([", patient 1"] * 3)
        expect(card.locator("rect.stopped")).to_have_attribute("x", "200")
        metrics = page.request.get(f"{page.url}metrics").text()
        assert 'respd_state{monitor="k1",state="still"} 1' in metrics
        assert page.request.get(f"{page.url}healthz").json()["monitors"] == {"k1": "still"}
        expect(page.locator("#strip .figure")).to_have_text("")
        screenshot(page, "litter-stopped", full_page=True)


def test_the_box_of_a_lone_patient_who_has_stopped_is_red_too(browser, tmp_path):
    ward = StoryWard(tmp_path)
    rex = ward.story("k1", "Rex").still(30)
    rex.picture = Kennel(Rhythm().breathe(1)).picture(0)
    rex.seen = {"state": "still", "region": STOPPED.region, "chests": (replace(STOPPED, id=1),)}
    with ward.showing(browser) as page:
        expect(page.locator("rect.stopped")).to_have_attribute("x", "200")


@pytest.mark.parametrize(("patients", "named"), [(2, True), (3, False)])
def test_a_ringing_line_says_who_has_stopped_if_the_rest_are_seen_to_breathe(
    browser, tmp_path, patients, named
):
    ward = StoryWard(tmp_path)
    pups = ward.story("k1", "Pups").still(30)
    pups.seen, pups.last = SEEN, replace(pups.last, settings=ChainSettings(patients=patients))
    with ward.showing(browser) as page:
        expect(page.locator("#strip")).to_contain_text("Not breathing")
        assert ("Patient 2: Not breathing" in page.locator("#strip").inner_text()) == named


@pytest.mark.parametrize(
    ("heard", "words"), [(MESSAGES, "not breathing"), (ONE_FOUND, "searching")]
)
def test_watch_gives_the_worst_state_and_each_rate(capsys, heard, words):
    fleet = FleetView()
    for topic, text in heard.items():
        fleet.take(Message(topic, text.encode()), 0)
    Console(width=80).print(watch._draw(watch._View(fleet.rows(0), None), 1))
    assert f"2: {words}  21/-" in capsys.readouterr().out


@pytest.mark.slow
def test_the_station_s_tile_shows_no_rate_beside_the_patient_who_has_stopped(browser, tmp_path):
    with Broker(tmp_path) as broker, Station(tmp_path, broker.port) as station:
        page, _ = station.open(browser)
        with page, Subscriber(broker.port, "none") as box:
            for topic, text in MESSAGES.items():
                box.publish(topic, text)
            pups = tile(page, "a", "pups")
            expect(pups.locator(".tile-words")).to_have_text("Patient 2: Not breathing")
            expect(pups.locator(".tile-rate b")).to_have_text("\N{EN DASH}")
            pups.locator(".open").click()
            expect(page.locator("#cage .facts")).to_contain_text("Patient 1: 21/min · Patient 2")
            for topic, text in ONE_FOUND.items():
                box.publish(topic, text)
            expect(pups.locator(".tile-words")).to_have_text("Patient 2: Looking for breathing")
            expect(pups.locator(".tile-rate b")).to_have_text("\N{EN DASH}")

"""A carer's night on a phone, in Chromium against the real daemon: from admission to the report."""

import csv
import json
import re

import pytest
from playwright.sync_api import expect

from respd.records.clips.folder import ClipFolder
from respd.records.clips.header import read_header
from tests.support.broker import PATIENCE_SECONDS, wait_until
from tests.support.browser import PHONE, button, listen, screenshot
from tests.support.command import respd
from tests.support.night import CHEST, NAME, NOTE, STOP_SECONDS, night_box, stop_video
from tests.support.push_service import TOKEN

pytestmark = pytest.mark.slow


@pytest.fixture
def box(tmp_path):
    with night_box(tmp_path) as parts:
        yield parts


def test_from_admission_through_a_stop_to_the_report(box, browser, tmp_path):
    daemon, monitors, phone, hub = box
    with browser.new_context(**PHONE) as phone_browser:
        page, faults = phone_browser.new_page(), []
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        next_burst = listen(page)
        page.goto(f"http://{daemon.tables['web']['listen']}/")
        card = page.get_by_role("article", name="kennel-2")
        admit(page, card)
        monitors["kennel-2"] = stop_video(tmp_path)
        try_the_alarm(page, card, phone)
        expect(card.locator(".rate")).to_have_text(re.compile(r"^(29|30|31)$"))
        daemon.configure(monitors)
        daemon.reload()

        hear_and_acknowledge(page, phone, next_burst)
        assert hub.event("kennel-2", "apnea", "acknowledged")
        expect(card.locator(".alarms")).to_be_hidden()
        expect(page.locator("#unseen li")).to_be_visible()
        button(card, "Note…").tap()
        page.get_by_role("textbox", name="Note").fill(NOTE)
        button(page.get_by_role("dialog"), "Save").tap()
        expect(page.get_by_role("dialog")).to_be_hidden()
        see_what_happened(page)
        button(card, "Count…").tap()
        page.get_by_label("Breaths", exact=True).fill("8")
        page.get_by_label("Counted over").select_option("15 s")
        button(page.get_by_role("dialog"), "Save").tap()
        read_the_report(page, card)

        button(card, "Discharge…").tap()
        button(page, "Discharge").tap()
        expect(page.locator("#strip li").last).to_contain_text("Discharged, not watched")
        assert hub.reading("kennel-2")["state"] == "discharged"
        assert faults == []
    assert TOKEN not in daemon.log and "Traceback" not in daemon.log
    daemon.wait_for_log("saved the clip", 2)
    daemon.stop()

    _, counted = ClipFolder(daemon.state_dir).clips()
    assert read_header(counted).alarms["duty"]["armed"]  # the daemon hands its memory over

    run = respd("export", tmp_path / "labelled", "--config", daemon.config)
    assert "Clips exported: 2" in run.stdout, run.stderr
    scores = json.loads(respd("evaluate", tmp_path / "labelled", "--json").stdout)
    assert (scores["alarms"]["found"], scores["alarms"]["missed"]) == (1, 0)
    assert scores["agreement"]["bias"] == pytest.approx(30 - 32, abs=1.5)


def admit(page, card):
    button(card, "Admit…").tap()
    page.get_by_label("Name").fill(NAME)
    page.get_by_label("Seconds with no breath").fill("12")
    screenshot(page, "1-admit")
    button(page, "Admit").tap()
    expect(card.get_by_role("heading", level=2)).to_have_text(NAME)
    expect(card.get_by_alt_text("The camera's picture")).to_be_visible()
    chest, frame = CHEST, card.locator(".view .frame")
    scale = frame.bounding_box()["width"] / 320
    button(card, "Mark the chest").tap()
    frame.tap(position={"x": chest[0] * scale, "y": chest[1] * scale})
    with page.expect_request("**/api/command*") as sent:
        button(card, "Save the mark").tap()
    mark = sent.value.post_data_json
    assert (mark["command"], (mark["x"], mark["y"])) == ("mark", pytest.approx(chest, abs=2))
    expect(card.locator(".view")).to_contain_text("The chest is marked")


def try_the_alarm(page, card, phone):
    button(card, "Test the alarm").tap()
    for way in ("This page: sounded", "MQTT broker: reached", "ntfy (urls 1): reached"):
        expect(card.locator(".test-result")).to_contain_text(way)
    screenshot(page, "2-test")
    assert phone.titles == [f"{NAME} (kennel-2): Test alarm"]
    expect(card.locator(".alarms")).to_be_hidden()


def hear_and_acknowledge(page, phone, next_burst):
    push = phone.wait_for("Not breathing")
    assert (push.json["title"], push.headers["X-Priority"]) == (
        f"{NAME} (kennel-2): Not breathing",
        "max",
    )
    page.evaluate("scrollTo(0, 0)")
    top = page.locator("#strip li").first
    expect(top).to_contain_text(f"{NAME} kennel-2Not breathing")
    expect(button(top, "Acknowledge")).to_be_visible()
    assert next_burst() == 10
    screenshot(page, "3-alarm")
    button(top, "Acknowledge").tap()
    expect(top).to_contain_text("Not breathing, acknowledged")
    screenshot(page, "4-acknowledged")
    page.evaluate("tones.length = 0")
    phone.wait_for("(acknowledged)")
    phone.wait_for("Breathing again")
    assert page.evaluate("tones") == []


def see_what_happened(page):
    page.reload()  # another carer, who saw nothing of it
    row = page.locator("#unseen li")
    expect(row).to_contain_text(re.compile(r"Not breathing.*The stop lasted \d+ s", re.S))
    lasted = int(re.search(r"lasted (\d+) s", row.inner_text())[1])
    assert lasted == pytest.approx(STOP_SECONDS + 2, abs=4)
    button(row, "Play clip").tap()
    player = row.locator("video")
    wait_until(lambda: player.evaluate("v => v.currentTime > 0.5 && v.videoWidth == 320"), "play")
    assert 50 < player.evaluate("v => v.duration") <= 90
    button(row, "True alarm").tap()
    expect(button(row, "True alarm")).to_have_attribute("aria-pressed", "true")
    screenshot(page, "5-clip")
    button(row, "Seen").tap()
    expect(page.locator("#recent")).to_be_hidden()


def read_the_report(page, card):
    button(card, "Report…").tap()
    with page.expect_download() as saved:
        page.get_by_role("link", name="notes").tap()
    rows = csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines())
    assert (f"'{NAME}", f"'{NOTE}") in [(row["name"], row["text"]) for row in rows]
    screenshot(page, "6-reports")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the report").tap()
    report = opened.value
    expect(report.get_by_role("heading", level=1)).to_contain_text(NAME)
    for text in ("Admitted", "Acknowledged", NOTE, "32 breaths/min over 15 s"):
        expect(report.locator(".timeline")).to_contain_text(text)
    expect(report.locator("article")).to_contain_text("A carer called it true")
    assert report.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    screenshot(report, "7-report", full_page=True)
    address = report.get_by_role("link", name="Play the clip").evaluate("link => link.href")
    part = page.request.get(address, headers={"Range": "bytes=0-99"})
    assert (part.status, part.headers["content-type"], len(part.body())) == (206, "video/mp4", 100)
    report.close()
    button(page, "Close").tap()

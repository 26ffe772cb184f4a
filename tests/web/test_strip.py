"""Many kennels on a phone: their order, and whose button is whose."""

import pytest
from playwright.sync_api import expect

from respd.outputs.base import Health
from tests.support.broker import wait_until
from tests.support.browser import PHONE, button, screenshot
from tests.support.page import StoryWard


@pytest.mark.slow
def test_the_worst_come_first_and_all_fit_the_first_screen(browser, tmp_path):
    daemon = StoryWard(tmp_path)
    story = daemon.story
    story("k1").do("discharge").search(1)
    note = "the <head> moves: keep the chest in view, and the camera still"
    story("k2", "Mia").seen = {"note": note}
    story("k3", "Tess").do("test").breathe(1)
    story("k4", "Bo").breathe(20, 45)
    story("k5", "Rex").still(30).do("acknowledge").still(1)
    story("k6").do("pause", 600).breathe(1)
    for n in range(7, 15):
        story(f"k{n}")
    with daemon.showing(browser) as page:
        lines = page.locator("#strip li")
        first = [
            "Rex k5Not breathing, acknowledged",
            "Bo k4Breathing too fast",
            "Tess k3Test alarm",
        ]
        expect(lines).to_contain_text([*first, "Paused", "Mia", "Discharged, not watched"])
        screenshot(page, "8-strip")
        last = lines.last.bounding_box()
        assert lines.count() == 14 and last["y"] + last["height"] < PHONE["viewport"]["height"] - 52
        assert page.locator("button.pause:visible").first.inner_text() == "Pause Rex"
        card = page.get_by_role("article", name="k2")
        expect(card.locator(".note")).to_contain_text("The <head> moves")
        words = "line => line.scrollWidth <= line.clientWidth"
        assert all(each.evaluate(words) for each in lines.locator(".words").all())

        questions = []
        page.on("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
        button(page, "Pause Mia").tap()
        assert questions == ["The alarm is for Rex (k5). Pause Mia (k2) all the same?"]
        expect(page.locator("#ringing li")).to_contain_text([*first[1:], first[0]])
        screenshot(page, "9-scrolled")
        button(page.locator("#ringing"), "Acknowledge").first.tap()
        wait_until(lambda: daemon.commands)
        assert daemon.sent == [("k4", "acknowledge")]

        daemon.state = Health(
            broker_connected=True, delivery_fault="A", overload="B", push_fault="C"
        )
        expect(page.locator("#faults li")).to_contain_text(["hub: A", "phone. C", "overloaded: B"])


@pytest.mark.slow
def test_a_link_from_the_station_opens_that_cage_s_card(browser, tmp_path):
    ward = StoryWard(tmp_path)
    for name in ("k1", "k2", "k3", "cage 4 & ü", "k5"):
        ward.story(name)
    with ward.showing(browser) as page:
        address = page.url
        page.goto("about:blank")
        page.goto(f"{address}#monitor=cage+4+%26+%C3%BC")
        card = page.get_by_role("article", name="cage 4 & ü")
        expect(card).to_be_focused()
        page.wait_for_timeout(1500)  # the next status must not move it away
        expect(card.get_by_role("heading").first).to_be_in_viewport()
        expect(page.get_by_role("article", name="k1")).not_to_be_in_viewport()

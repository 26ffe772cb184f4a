"""The page's sounds and its wake lock, in the whole browser that a carer has."""

import pytest
from playwright.sync_api import expect

from tests.support.broker import wait_until
from tests.support.browser import button
from tests.support.page import StoryWard


@pytest.mark.slow
def test_each_priority_has_its_sound_and_so_has_lost_contact(whole_browser, tmp_path):
    ward = StoryWard(tmp_path)
    kennel = ward.story("k1").breathe(620, 34)
    with ward.showing(whole_browser) as page:
        server, next_burst = ward.server, ward.next_burst
        heard = page.context.new_cdp_session(page)  # unlike a locator, this counts as no touch

        def look(expression):
            return heard.send("Runtime.evaluate", {"expression": expression})["result"]["value"]

        wait_until(lambda: "Resting rate rising" in look("document.title"))
        assert look("!document.getElementById('allow-sound').hidden && !tones.length")
        page.touchscreen.tap(180, 760)
        assert len(wait_until(lambda: page.evaluate("tones"))) == 2
        expect(page.locator("#allow-sound")).to_be_hidden()
        expect(page.locator("#sound")).to_contain_text("The screen is kept awake")
        kennel.breathe(20, 45).do("test").breathe(1, 45)
        expect(page.locator("#strip")).to_contain_text("Breathing too fast")
        assert page.evaluate("tones.length") == 2 + 3
        kennel.still(30)
        expect(page.locator("#strip")).to_contain_text("Not breathing")
        assert next_burst() == 10
        server.close()
        expect(page.locator("#lost")).to_be_visible()
        assert next_burst() == 4
        button(page, "Silence lost contact for 5 min").tap()
        expect(page.locator("#silence")).to_contain_text("Lost contact is silenced until")
        assert "Sound is on" not in page.locator("footer").inner_text()

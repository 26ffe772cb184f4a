"""The system's Chromium, kept off the network."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.broker import PATIENCE_SECONDS, wait_until

PHONE = {"viewport": {"width": 360, "height": 780}, "has_touch": True, "is_mobile": True}
DESKTOP = {"viewport": {"width": 1280, "height": 900}}
OFFLINE = [
    "--disable-gpu",
    "--audio-buffer-size=8192",  # a page with its sound on wakes less often
    "--disable-quic",
    "--no-first-run",
    "--autoplay-policy=document-user-activation-required",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium(whole=False):
    """Names under `.test` lead to loopback, and no other name leads anywhere.

    The headless shell is the same engine without the browser's own windows, which cost more to
    open than most tests do. `whole` asks for the browser that a carer has.
    """
    names = [*([] if whole else ["chromium-headless-shell"]), "chromium", "chromium-browser"]
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "these tests need Chromium: apt-get install chromium"
    expect.set_options(timeout=PATIENCE_SECONDS * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


# Keeps the start and pitch of each tone that the page really plays.
_LISTENER = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) {
  if (this.context.state === "running") tones.push([when, this.frequency.value]);
  return start.call(this, when);
};
"""


def listen(page):
    """Call before `goto`. Gives a function that waits for the next burst, and counts its pulses."""
    page.add_init_script(_LISTENER)

    def next_burst():
        page.evaluate("tones.length = 0")
        return len(wait_until(lambda: page.evaluate("tones"), "a sound"))

    return next_burst


def button(place, name):
    return place.get_by_role("button", name=name, exact=True)


def screenshot(page, name, **options):
    """Saved in the folder that $SCREENSHOTS names, for a person to look at."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", **options)

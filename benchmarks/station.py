"""`respd station` in Chromium under 200 monitors: how long an alarm takes to reach the screen.

The boxes are those of `benchmarks.hub`. A delay runs from a monitor's report of `apnea` to the
first frame that the browser draws with its tile ringing, on a screen of 1920 by 1080.
"""

import shutil
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks.box import ScriptedBox
from benchmarks.hub import DUE_SECONDS, PATIENCE_SECONDS, report_delays, start_boxes
from respd.simulate.broker import LOOPBACK, find_mosquitto, running, throwaway_broker

ALARMS_TIMED = 40
OFFLINE = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
# Keeps, for each number of ringing tiles, the time of the frame that first shows it.
_STOPWATCH = """
window.shown = {};
new MutationObserver(() => requestAnimationFrame(() => {
  shown[document.querySelectorAll(".tile.ringing").length] ??= Date.now() / 1000;
})).observe(document.getElementById("tiles"), { subtree: true, attributeFilter: ["data-tone"] });
"""


def time_alarms(page: Page, victims: list[tuple[ScriptedBox, str]]) -> float:
    """Seconds until the screen shows apnea on all of these. Then they recover."""
    page.evaluate("shown = {}")
    started = time.time()
    for box, monitor in victims:
        box.alarms[monitor] = ("apnea",)
        box.report(monitor, "apnea")
    shown = page.wait_for_function("(count) => shown[count]", arg=len(victims), polling=100)
    for box, monitor in victims:
        del box.alarms[monitor]
    page.get_by_text("No alarm", exact=True).wait_for()
    return float(shown.json_value()) - started


def open_page(stack: ExitStack, address: tuple[str, int]) -> Page:
    """The station's page, once it is served."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(address) == 0:
                break
        time.sleep(0.2)
    chromium = stack.enter_context(sync_playwright()).chromium
    browser = chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
    stack.enter_context(closing(browser))
    page = browser.new_page(viewport={"width": 1920, "height": 1080}, bypass_csp=True)
    page.set_default_timeout(PATIENCE_SECONDS * 1000)
    page.goto("http://{}:{}/".format(*address))
    page.locator("#sound").click()
    return page


def main() -> None:
    """Print the figures. The exit code is 1 if an alarm was late."""
    if not (mosquitto := find_mosquitto()) or not shutil.which("chromium"):
        sys.exit("this benchmark needs mosquitto and chromium")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        port = stack.enter_context(throwaway_broker(folder, mosquitto))
        with socket.create_server((LOOPBACK, 0)) as probe:
            address = probe.getsockname()
        command = [sys.executable, "-m", "respd", "station", "--host", f"{LOOPBACK}:{port}"]
        command += ["--listen", "{}:{}".format(*address), "--set", f"state_dir={folder}"]
        station = psutil.Process(stack.enter_context(running(command, folder / "log")).pid)
        page = open_page(stack, address)
        monitors = start_boxes(stack, folder, port, time.sleep)
        page.get_by_text(f"{len(monitors)} watched.").wait_for()
        page.evaluate(_STOPWATCH)

        browser = [p for p in psutil.Process().children(recursive=True) if "chrom" in p.name()]
        programs = {"respd station": [station], "Chromium, with no GPU": browser}
        timer = partial(time_alarms, page)
        worst = report_delays(monitors, ALARMS_TIMED, timer, time.sleep, programs)
    sys.exit(worst >= DUE_SECONDS)


if __name__ == "__main__":
    main()

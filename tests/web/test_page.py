"""The status page in Chromium, against the real daemon on the simulated kennel."""

import re
import signal
import time

import pytest
import tomli
from playwright.sync_api import expect

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video
from tests.support.broker import LOOPBACK, PATIENCE_SECONDS, free_port
from tests.support.browser import DESKTOP, PHONE, button
from tests.support.daemon import Daemon
from tests.support.history import ScriptedHistory

pytestmark = pytest.mark.slow

NAME = '<img src=x onerror="alert(1)"> #1/é'
IGNORED = [0, 0, 20, 20]
PASSWORD = "sësame"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    kennel = Kennel(Rhythm().breathe(19.9, 30, jitter=0))  # ten breaths, so it loops with no seam
    video = write_video(folder / "kennel.mp4", kennel.pictures(fps=8), fps=8, keyframe_seconds=20)
    with ScriptedHistory(folder / "state", NAME, start=time.time() - 3600) as night:
        night.run(1800, rate=12)
    monitors = {NAME: {"source": video, "loop": True, "ignore": [IGNORED]}}
    web = {"listen": f"{LOOPBACK}:{free_port()}", "password": PASSWORD}
    with Daemon(folder, monitors, web=web) as daemon:
        daemon.wait_for_log("status page on http")
        yield daemon


@pytest.fixture
def visit(daemon, browser):
    """Opens the page as a phone on the ward does: by a name, over plain HTTP."""
    url = f"http://{daemon.tables['web']['listen'].replace(LOOPBACK, 'box.test')}/"
    faults, requests = [], []

    def open_page(device):
        page = browser.new_page(**device, http_credentials={"username": "", "password": PASSWORD})
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: requests.append(request.url.removeprefix("blob:")))
        page.goto(url)
        expect(page.get_by_alt_text("The camera's picture")).to_be_visible()
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert faults == []
    assert all(request.startswith(url) for request in requests)


def test_a_phone_shows_the_kennel(visit):
    page = visit(PHONE)
    expect(page.get_by_role("heading", level=2)).to_have_text(NAME)
    expect(page.locator(".rate")).to_have_text(re.compile(r"^(29|30|31)$"))
    expect(page.locator(".state")).to_have_text("Breathing")
    expect(page.locator("#faults")).to_contain_text("alarms do not reach a phone")
    expect(page.locator("rect.measured")).to_be_visible()
    expect(page.locator(".wave circle").nth(3)).to_be_visible()
    from_history = re.compile(r"In the last 1 h .*: 12 to")
    expect(page.locator(".trend")).to_have_attribute("aria-label", from_history)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    assert all(b.bounding_box()["height"] >= 44 for b in page.get_by_role("button").all())


def test_pause_resume_and_acknowledge(visit):
    page = visit(DESKTOP)
    page.get_by_label("Length of the pause").select_option("30 min")
    button(page, f"Pause {NAME}").click()
    expect(page.locator(".alarms")).to_contain_text(re.compile(r"Alarms paused29:\d\d left"))
    button(page, "Resume now").click()
    expect(page.locator(".alarms")).to_be_hidden()

    button(page, "Test the alarm").press("Enter")
    expect(page.locator("#strip .words")).to_have_text("Test alarm")
    page.locator("#strip .primary").dispatch_event("click")
    expect(page.locator(".alarms")).to_contain_text("acknowledged")
    expect(page.locator(".test-result")).to_contain_text("no phone was reached")


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["mouse", "touch"])
def test_dragging_a_box_gives_the_lines_for_the_config(visit, device):
    page = visit(device)
    if device is PHONE:
        button(page, "Set the region").tap()
    page.locator(".view .frame").hover()  # it waits until the page holds still
    frame = page.locator(".view .frame").bounding_box()
    path = [  # upwards and to the left, which would scroll a page
        {"x": frame["x"] + across * frame["width"], "y": frame["y"] + down * frame["height"]}
        for across, down in [(0.5, 0.75), (0.45, 0.5), (0.25, 0.25)]
    ]
    if device is PHONE:
        touch = page.context.new_cdp_session(page)
        for kind, point in zip(["touchStart", "touchMove", "touchMove"], path, strict=True):
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        page.wait_for_timeout(300)  # or it is a fling, and the next tap only stops that
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    else:
        page.mouse.move(**path[0])
        page.mouse.down()
        page.mouse.move(**path[2], steps=3)
        page.mouse.up()

    expect(page.locator("code.region")).to_be_visible()
    expect(page.locator("code.region")).to_have_text("region = [80, 60, 80, 120]")
    page.get_by_label("width").fill("100")
    table = tomli.loads("\n".join(page.locator(".lines code").all_inner_texts()))["monitor"][NAME]
    assert table == {"region": [80, 60, 100, 120], "ignore": [IGNORED, [80, 60, 100, 120]]}
    if device is PHONE:
        button(page, "Save the region").tap()
        expect(page.locator("rect.confined")).to_have_attribute("width", "100")
        button(page, "Set the region").tap()
        button(page, "Forget the saved one").tap()
        expect(page.locator("rect.confined")).to_have_count(0)


def test_the_live_detail_is_asked_for_only_while_it_is_open(visit):
    page, asked = visit(PHONE), []
    page.on("request", lambda request: "/api/detail" in request.url and asked.append(request))
    expect(page.locator(".rate")).to_have_text(re.compile(r"\d"))
    assert not asked
    page.get_by_text("Live detail").tap()
    page.locator(".work").scroll_into_view_if_needed()
    expect(page.locator(".marks .region")).to_be_visible()
    expect(page.locator(".signal path.series")).to_have_count(2)
    expect(page.locator(".spectrum path.series")).to_be_visible()
    page.get_by_role("checkbox", name="Measured box").uncheck()
    expect(page.locator(".marks .region")).to_have_count(0)
    button(page, "Start recording").tap()
    button(page, "Stop recording").tap()
    expect(button(page, "Start recording")).to_be_enabled()
    page.get_by_text("Live detail").tap()
    page.wait_for_timeout(300)
    asked.clear()
    page.wait_for_timeout(800)
    assert not asked


def test_a_page_that_has_lost_the_daemon_says_so_and_shows_no_number(daemon, visit):
    page = visit(PHONE)
    expect(page.locator(".rate")).to_have_text(re.compile(r"\d"))
    daemon.process.send_signal(signal.SIGSTOP)  # requests hang, which is worse than a refusal
    try:
        expect(page.get_by_text("No contact with the monitor")).to_be_visible()
        assert "NO CONTACT" in page.title()
        assert not re.search(r"\d", page.locator(".numbers").inner_text())
        expect(page.locator(".wave polyline")).to_have_count(0)
        expect(page.get_by_alt_text("The camera's picture")).to_be_hidden()
        expect(button(page, f"Pause {NAME}")).to_be_disabled()
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("#link")).to_have_text("Live")


def test_a_new_patient_starts_with_an_empty_trend(visit):
    page = visit(DESKTOP)
    trend, old = page.locator(".trend"), re.compile(": 12 to")
    expect(trend).to_have_attribute("aria-label", old)
    button(page, "Admit…").click()
    page.get_by_label("Low", exact=True).fill("90")
    button(page, "Admit").click()
    expect(page.get_by_role("dialog")).to_contain_text("The low limit (90) must be under the high")
    page.get_by_label("Low", exact=True).fill("")
    button(page, "Admit").click()
    expect(trend).not_to_have_attribute("aria-label", old)

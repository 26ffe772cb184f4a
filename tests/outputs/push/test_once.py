"""A push arrives once: at a slow service, a mended address, and after an upgrade."""

import json
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter

import pytest

from respd.outputs.push import attempts, destination
from respd.outputs.push.address import fingerprint, open_service
from respd.outputs.push.message import Push
from respd.outputs.push.service import deliver
from tests.support.broker import PATIENCE_SECONDS, wait_until
from tests.support.command import DATA
from tests.support.push_service import PushService, is_all_sent
from tests.support.reports import ReportStory


@pytest.fixture
def phone():
    with PushService() as service:
        yield service


def test_an_answer_counts_however_late(phone, start_pushes, monkeypatch):
    monkeypatch.setattr(attempts, "ANSWER_SECONDS", 0.2)
    monkeypatch.setattr(destination, "UNANSWERED_WAITS", (0.0,))
    monkeypatch.setattr(type(open_service(phone.ntfy)), "socket_read_timeout", 0.1)
    release = threading.Event()
    phone.answer = lambda _: release.wait() and b"{}"
    pushes = start_pushes(urls=[phone.ntfy])
    story = ReportStory(pushes.publish).breathe(40, 45)
    phone.wait_for("too fast")
    wait_until(lambda: "does not answer" in (pushes.fault or ""))
    time.sleep(0.5)  # several retries, if there were any
    release.set()
    wait_until(lambda: not pushes.fault)
    story.do("test").breathe(1, 45)
    phone.wait_for("Test alarm")
    assert len(phone.taken) == 2


def test_a_service_that_hangs_up_is_not_tried_without_end_and_loses_nothing(
    phone, start_pushes, monkeypatch
):
    monkeypatch.setattr(destination, "UNANSWERED_WAITS", (0.0,))
    phone.answer = lambda _: None
    pushes = start_pushes(urls=[phone.ntfy])
    story = ReportStory(pushes.publish).breathe(40, 45)
    wait_until(lambda: phone.asked == 2)
    time.sleep(0.6)
    assert phone.asked == 2
    phone.answer = lambda _: b"{}"
    story.do("test").breathe(1, 45)
    wait_until(lambda: len(phone.taken) == 4)
    assert phone.titles[2:] == ["kennel-1: Test alarm", "kennel-1: Breathing too fast"]


def test_only_the_recipient_that_failed_is_tried_again_and_gets_every_piece(phone):
    def fail_next(received):
        phone.status = 503
        return b"{}"

    url = phone.ntfy.replace("?", "/vet?overflow=split&")
    push = Push(key="k", title="Rex", body="word " * 2000, tone="warning")
    phone.answer = fail_next
    first = deliver(url, push)
    assert first.fault and not first.refused
    phone.status, phone.answer = 200, lambda _: b"{}"
    stored = push.model_copy(update={"taken_by": frozenset(first.taken_by)}).model_dump_json()
    assert deliver(url, Push.model_validate_json(stored)).fault is None
    pieces = [taken.json for taken in phone.taken]
    assert len(pieces) == len({(each["topic"], each["title"]) for each in pieces}) > 2
    words = Counter(each["topic"] for each in pieces for _ in each["message"].split())
    assert list(words.values()) == [2000, 2000]


def test_a_recipient_that_is_down_for_a_time_gets_it_later(phone, start_pushes):
    def fail_next(received):
        phone.status, phone.answer = 503, lambda _: b"{}"
        return b"{}"

    phone.answer = fail_next
    pushes = start_pushes(urls=[phone.ntfy.replace("?", "/vet?")])
    ReportStory(pushes.publish).breathe(40, 45)
    wait_until(lambda: phone.asked > 3 and pushes.fault)
    phone.status = 200
    wait_until(lambda: not pushes.fault)
    assert len(phone.taken) == len({taken.json["topic"] for taken in phone.taken}) == 2


def test_a_mended_address_hears_of_a_standing_warning_and_the_others_do_not_again(
    tmp_path, phone, start_pushes
):
    with PushService(status=401) as wrong, PushService() as mended:
        pushes = start_pushes(urls=[phone.ntfy, wrong.ntfy])
        story = ReportStory(pushes.publish).breathe(40, 45)
        wait_until(lambda: phone.taken and pushes.fault and "urls 2" in pushes.fault)
        wait_until(lambda: is_all_sent(tmp_path, phone.ntfy))
        pushes.close()
        story.publish = start_pushes(urls=[phone.ntfy, mended.ntfy]).publish
        story.breathe(10, 45).do("test").breathe(1, 45)
        wait_until(lambda: len(mended.taken) == 2 and "Test" in phone.titles[-1])
        assert sorted(phone.titles) == sorted(mended.titles)


def test_what_the_second_release_left_waiting_is_sent(tmp_path, phone, start_pushes):
    saved = shutil.copy(DATA / "pushes-9fbb7bc.json", tmp_path / "pushes.json")
    (old_address,) = json.loads(saved.read_text())["content"]["waiting"]
    saved.write_text(saved.read_text().replace(old_address, fingerprint(phone.ntfy)))
    pushes = start_pushes(urls=[phone.ntfy])
    wait_until(lambda: len(phone.taken) == 2)
    ReportStory(pushes.publish, name="Rex").breathe(1)
    assert "“Not breathing” was raised" in phone.wait_for("The alarm has ended").json["message"]
    assert phone.titles[:2] == [
        "Rex (kennel-1): Not breathing",
        "Rex (kennel-1): Earlier alarm, delivered late",
    ]


@pytest.mark.slow
def test_a_call_that_never_ends_does_not_keep_the_process_alive():
    program = """if True:
        import sys
        from respd.outputs.push.destination import Destination, Push
        push = Push(key="k", title="Rex", body="Stop", tone="critical")
        Destination(sys.argv[1], "urls 1", [push], lambda: None)
        sys.stdin.read()"""
    with PushService(status=None) as hung:
        command = [sys.executable, "-c", program, f"{hung.ntfy}&rto=3000"]
        process = subprocess.Popen(command, stdin=subprocess.PIPE)
        try:
            wait_until(lambda: hung.asked)
            process.communicate(timeout=PATIENCE_SECONDS)
        finally:
            process.kill()
        assert process.returncode == 0

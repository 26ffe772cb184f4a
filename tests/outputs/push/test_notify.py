"""Pushes and the heartbeat, through the real Apprise to servers on loopback."""

import email
import email.policy
import io
import logging
import socketserver
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.pushover import NotifyPushover
from apprise.plugins.telegram import NotifyTelegram

from respd.config.loading import check_config, load_config
from respd.core.errors import ConfigError
from respd.outputs.push import attempts, heartbeat, output
from respd.outputs.push.output import PushOutput
from respd.outputs.push.policy import Push, pushes_for
from respd.outputs.push.service import send
from respd.outputs.push.settings import NotifySettings
from tests.support.broker import LOOPBACK, wait_until
from tests.support.command import respd
from tests.support.daemon import Daemon, steady_trace
from tests.support.push_service import TOKEN, PushService
from tests.support.reports import ReportStory, StandInDaemon

TWO_LISTS = {"urls": ["json://first.test"], "escalate_urls": ["json://second.test"]}


def planned(**keys):
    """A story, and the list that gets its (second, push) pairs. Nothing is sent."""
    settings, known, pushes = NotifySettings(**keys), {}, []

    def publish(report):
        pushes.extend((report.reading.t, p) for p in pushes_for(report, known, settings, "ward"))

    return ReportStory(publish, name="Rex"), pushes


def pushing(folder, **keys):
    return closing(PushOutput(NotifySettings(**keys), StandInDaemon(), folder))


def test_a_critical_alarm_repeats_with_back_off_until_it_is_acknowledged():
    story, pushes = planned(urls=["json://first.test"])
    story.breathe(60).still(2200).do("acknowledge").still(2000).breathe(20)
    calls = [t - 80 for t, push in pushes if push.tone == "critical"]
    assert calls == [0, 60, 180, 420, 900, 1500, 2100]
    assert [push.title for _, push in pushes[-3:]] == [
        "Rex (kennel-1): Not breathing",
        "Rex (kennel-1): Not breathing (acknowledged)",
        "Rex (kennel-1): Breathing again",
    ]
    assert "Nobody has acknowledged it for 35 min" in pushes[-3][1].body


@pytest.mark.parametrize(("answer_after", "called"), [(170, []), (300, [260, 320])])
def test_the_second_list_is_called_only_when_nobody_answers(answer_after, called):
    story, pushes = planned(**TWO_LISTS)
    story.breathe(60).still(20 + answer_after).do("acknowledge").still(400).breathe(20)
    assert [t for t, p in pushes if p.second_list and p.tone == "critical"] == called
    assert pushes[-1][1].second_list == bool(called)  # whoever was woken hears the end of it


def test_a_warning_is_pushed_once_and_again_when_it_turns_critical():
    story, pushes = planned(**TWO_LISTS)
    story.breathe(400, 45).do("acknowledge").breathe(30, 70)
    assert [(p.tone, p.second_list) for _, p in pushes] == [("warning", False), ("critical", False)]


def test_lower_priorities_can_be_left_out_and_a_test_tries_both_lists():
    story, pushes = planned(**TWO_LISTS, priority="critical", page_url="http://box.test:8080/")
    story.breathe(30, 45).breathe(60).do("test").breathe(100)
    ((_, push),) = pushes
    assert (push.title, push.second_list) == ("Rex (kennel-1): Test alarm", True)
    assert push.body.endswith("\nhttp://box.test:8080/")


def test_pushes_outlast_an_outage_and_a_restart_and_no_token_is_logged_or_stored(
    tmp_path, caplog, monkeypatch
):
    caplog.set_level(logging.DEBUG)
    logged = io.StringIO()  # at the root, as the journal's is: pytest listens to every logger
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(logged)])
    with PushService(status=503) as service:
        with pushing(tmp_path, urls=[service.ntfy]) as pushes:
            story = ReportStory(pushes.publish, name="Rex")
            story.breathe(60).still(30).breathe(60).still(300)
            assert "ntfy (urls 1): the service answered with error 503" in wait_until(
                lambda: pushes.fault
            )
        service.status = 200
        with pushing(tmp_path, urls=[service.ntfy]) as pushes:
            late = service.wait_for("Earlier alarm, delivered late")
            assert service.titles == ["Rex (kennel-1): Not breathing", late.json["title"]]
            assert "“Not breathing” was raised on" in late.json["message"]
            story.publish = pushes.publish
            story.restart().search(1)
            wait_until(lambda: len(service.taken) == 3, "the repeat after the restart")
            assert pushes.fault is None
    assert "cannot push to ntfy (urls 1)" in logged.getvalue()
    assert TOKEN not in logged.getvalue() + "".join(path.read_text() for path in tmp_path.iterdir())


def test_a_service_that_hangs_holds_up_no_other(tmp_path, monkeypatch):
    with PushService(status=None) as hung, PushService() as first, PushService() as second:
        lists = {"urls": [f"{hung.ntfy}&rto=600", first.ntfy], "escalate_urls": [second.ntfy]}
        with pushing(tmp_path, **lists) as pushes:
            story = ReportStory(pushes.publish).breathe(60).still(30)
            first.wait_for("kennel-1: Not breathing")
            wait_until(lambda: hung.asked)
            assert not second.asked
            story.still(180)
            second.wait_for("Not breathing")
        monkeypatch.setattr(attempts, "ANSWER_SECONDS", 0.2)
        with pushing(tmp_path, urls=lists["urls"][:1]) as pushes:
            assert "does not answer" in wait_until(lambda: pushes.fault)


def test_a_name_stays_text_in_a_mail():
    mails = []

    class Smtp(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    mails.append(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.wfile.write(
                    b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n"
                )

    name = "<b>Zoë</b> &amp; @everyone"
    with socketserver.TCPServer((LOOPBACK, 0), Smtp) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        host = f"{LOOPBACK}:{server.server_address[1]}"
        url = f"mailto://{host}?from=box@ward.test&to=vet@ward.test&mode=insecure&format=html"
        assert send(url, Push(key="k", title=name, body=name, tone="critical")) is None
    mail = email.message_from_bytes(mails[0], policy=email.policy.default)
    assert mail["Subject"] == name.replace("@", "@\u200b")
    assert "&lt;b&gt;Zoë&lt;/b&gt;" in mail.get_body(("html",)).get_content()


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("tgram://123456:abcdef/42", {"text": "<b>&lt;i&gt;Rex &amp; [a]\u200b(b)</b>\r\nStop"}),
        (f"pover://{'u' * 30}@{'t' * 30}", {"title": "<i>Rex & [a]\u200b(b)", "priority": "1"}),
        ("discord://1/abc", {"content": "<i>Rex & [a]\u200b(b)\r\nStop"}),
        ("json://{}/hook", {"title": "<i>Rex & [a]\u200b(b)", "type": "failure"}),
    ],
    ids=["Telegram", "Pushover", "Discord", "webhook"],
)
def test_a_name_stays_text_at_each_service(url, expected, monkeypatch):
    push = Push(key="k", title="<i>Rex & [a](b)", body="Stop", tone="critical")
    with PushService() as service:
        for plugin in (NotifyTelegram, NotifyPushover, NotifyDiscord):  # their hosts are fixed
            monkeypatch.setattr(plugin, "notify_url", f"http://{service.address}/")
        assert send(url.format(service.address), push) is None
    (taken,) = service.taken
    assert taken.json.items() >= expected.items() and "html" not in taken.json


def test_the_heartbeat_stops_when_any_monitor_does(tmp_path, monkeypatch):
    monkeypatch.setattr(heartbeat, "POLL_SECONDS", 0.02)
    with PushService() as service:
        url = f"http://{service.address}/ping/{TOKEN}"
        settings = NotifySettings(heartbeat_url=url, heartbeat_seconds=1)
        with closing(PushOutput(settings, StandInDaemon("a", "b"), tmp_path)) as pushes:
            a, b = (ReportStory(pushes.publish, name) for name in "ab")
            a.breathe(1)
            time.sleep(0.2)
            assert not service.asked
            wait_until(lambda: a.breathe(1) and b.blind(1) and service.taken)
            assert service.taken[0].path == f"/ping/{TOKEN}"
            service.status = 404
            fault = wait_until(lambda: a.breathe(1) and b.blind(1) and pushes.fault)
            assert fault == "heartbeat_url: the service answered with error 404"
            service.status, service.answer = 200, lambda _: b"OK (not found)"
            wait_until(lambda: a.breathe(1) and b.blind(1) and "no such check" in pushes.fault)
            monkeypatch.setattr(output, "SILENT_SECONDS", 0.1)
            asked, until = service.asked, time.monotonic() + 1.3
            wait_until(lambda: a.breathe(1) and time.monotonic() > until)
            assert service.asked == asked


def test_heartbeats_come_with_seconds_to_spare(monkeypatch):
    clock, calls = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(heartbeat, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(heartbeat, "sleep", lambda s: setattr(clock, "now", clock.now + s))
    with PushService() as service:
        service.answer = lambda _: calls.append(clock.now) or b"OK"
        with closing(heartbeat.Heartbeat(f"http://{service.address}/", 60, lambda: True)):
            wait_until(lambda: len(calls) >= 2)
    assert 40 < calls[1] - calls[0] < 60 - heartbeat.SOCKET_SECONDS


def test_check_warns_of_a_morning_with_no_history_and_a_button_with_no_page(tmp_path):
    notify = 'urls = ["json://a.test"]\nmorning = "08:30"\npage_url = "http://box.test/"'
    text = f'[notify]\n{notify}\n[history]\nenabled = false\n[monitor.a]\nsource = "picamera"\n'
    (path := tmp_path / "respd.toml").write_text(text)
    morning, page = check_config(path).warnings
    assert "notify.morning" in morning and "notify.page_url" in page


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f'urls = ["nosuch://{TOKEN}"]', "address 1 is not one that Apprise can use"),
        (f'urls = ["{TOKEN}"]', "must start with a service"),
        (f'urls = [["ntfy://{TOKEN}"]]', "must be a list"),
        (f'escalate_urls = ["ntfy://box.test/{TOKEN}"]', "needs urls"),
        (f'urls = ["ntfy://{TOKEN}:8080"]', "names no ntfy topic"),
        (f'urls = ["ntfys://{TOKEN}.test/?to=ward"]', "names no ntfy topic"),
        (f'urls = ["ntfy://me:{TOKEN}@hub"]', "names no ntfy topic"),
        ('morning = "7:30"', "from 08:00"),
        ('morning = "half past eight"', "a time such as"),
        (f'heartbeat_url = "{TOKEN}"', "http or https"),
    ],
)
def test_a_wrong_address_is_named_and_never_quoted(tmp_path, line, cause):
    (path := tmp_path / "respd.toml").write_text(f'[notify]\n{line}\n[monitor.a]\nsource = "0"\n')
    with pytest.raises(ConfigError, match=cause) as raised:
        check_config(path, models=True)
    assert TOKEN not in str(raised.value)


def test_init_asks_and_keeps_the_topic_private(tmp_path):
    path = tmp_path / "respd.toml"
    run = respd("init", "--config", path, input="picamera\n\n\nnone\nn\nnosuch://x\nntfy\ny\n")
    config = load_config(path)
    ((_, _, url),) = config.notify.addresses()
    assert f"subscribe to the topic {url.removeprefix('ntfys://ntfy.sh/')}" in run.stdout
    assert config.clips.enabled and not path.stat().st_mode & 0o007
    assert "no alarm leaves" not in run.stderr


@pytest.mark.slow
def test_doctor_shows_what_fails_and_can_ring_the_phone(tmp_path):
    with PushService(status=401) as refusing, PushService() as phone:
        notify = {
            "urls": [refusing.ntfy, phone.ntfy],
            "heartbeat_url": f"http://{refusing.address}/{TOKEN}",
        }
        with Daemon(tmp_path, {"kennel": steady_trace(tmp_path)}, notify=notify) as daemon:
            daemon.wait_for_log("cannot call heartbeat_url")
            run = respd("doctor", "--config", daemon.config, "--push", "--seconds", "1")
    said = " ".join(run.stdout.split())
    assert "heartbeat_url: the service answered with error 401" in said
    assert "ntfy (urls 1): the service answered with error 401" in said
    assert "ntfy (urls 2) took a test" in said and phone.titles == ["ward: Test alarm"]
    assert TOKEN not in run.stdout + run.stderr + daemon.log

"""The status page's server in the real daemon, as a program sees it."""

import base64
import http.client
import json
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from urllib.parse import quote

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import ValidationError

from respd.config.model import Config
from respd.core.reading import Reading
from respd.daemon.daemon import Daemon as InProcessDaemon
from respd.daemon.health import read_health
from respd.settings.web import WebSettings
from respd.simulate.rhythm import Rhythm
from respd.web.guard import MOST_WRONG
from respd.web.server import MOST_CONNECTIONS, StatusPage
from tests.support.broker import LOOPBACK, PATIENCE_SECONDS, Broker, free_port, wait_until
from tests.support.command import respd
from tests.support.daemon import Daemon, Hub, steady_trace, write_trace

NAME = '../a"b\\#+&é'
COMMAND = f"/api/command?monitor={quote(NAME, safe='')}"
JSON = {"Content-Type": "application/json"}
PASSWORD = "cörrect: horse"


def ask(port, path, body=None, headers=None):
    """The response, with its body as `.text`."""
    with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=PATIENCE_SECONDS)) as link:
        link.request("POST" if body else "GET", path, body, headers or {})
        response = link.getresponse()
        response.text = response.read().decode()
        return response


def live(port):
    return json.loads(ask(port, "/api/status").text)["monitors"][0]["live"]


def login(password):
    return {"Authorization": "Basic " + base64.b64encode(f"vet:{password}".encode()).decode()}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("served"), free_port()
    web = {"listen": f"{LOOPBACK}:{port}", "pictures": False}
    with Daemon(folder, {NAME: steady_trace(folder)}, web=web) as daemon:
        daemon.wait_for_log("status page on http")
        wait_until(lambda: (now := live(port)) and now["reading"]["rate"], "a rate")
        yield daemon, port


@pytest.mark.slow
def test_health_and_metrics(served):
    _, port = served
    health = ask(port, "/healthz")
    assert health.status == 200
    assert json.loads(health.text) == {"ok": True, "monitors": {NAME: "breathing"}}
    values = {
        (sample.name, *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(ask(port, "/metrics").text)
        for sample in family.samples
    }
    assert values["respd_breaths_per_minute", NAME] == pytest.approx(30, abs=2)
    assert values["respd_monitor_up", NAME] == values["respd_state", NAME, "breathing"] == 1
    assert values["respd_alarm", NAME, "apnea"] == 0
    assert ("respd_pulse_per_minute", NAME) not in values


def test_requests_that_must_change_nothing(served):
    daemon, port = served
    pause = '{"command": "pause"}'
    for status, path, body, headers in [
        (403, COMMAND, pause, {**JSON, "Origin": "http://other.test"}),
        (403, COMMAND, pause, {**JSON, "Origin": "null"}),
        (403, COMMAND, pause, {**JSON, "Sec-Fetch-Site": "same-site"}),
        (415, COMMAND, pause, {"Content-Type": "text/plain"}),
        (405, COMMAND, None, JSON),
        (403, COMMAND, pause, {**JSON, "Host": "rebound.test", "Origin": "http://rebound.test"}),
        (403, "/api/status", None, {"Host": f"localhost.rebound.test:{port}"}),
        (403, COMMAND.replace("command", "picture"), None, None),
        (400, COMMAND, '{"command": "pause", "seconds": 99999}', JSON),
        (400, COMMAND, "{", JSON),
        (400, COMMAND, '{"command": "set", "rate_low": 200}', JSON),
        (413, COMMAND, " " * 5000 + pause, JSON),
        (404, "/api/command?monitor=nobody", pause, JSON),
        (404, "/static/..%2Fserver.py", None, None),
    ]:
        response = ask(port, path, body, headers)
        assert response.status == status, (path, headers)
        assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")
    with socket.create_connection((LOOPBACK, port)) as link:
        link.sendall(b"\x16\x03\x01 a browser that tries HTTPS\r\n\r\n")
        assert b" 400 " in link.recv(100)
    then = live(port)["reading"]["t"]
    wait_until(lambda: live(port)["reading"]["t"] > then + 1)
    assert not live(port)["reading"]["paused"]
    assert "Traceback" not in daemon.log


def test_a_script_can_send_commands(served):
    _, port = served
    assert ask(port, COMMAND, '{"command": "pause", "seconds": 300}', JSON).status == 202
    wait_until(lambda: live(port)["reading"]["paused"], "the pause")
    assert ask(port, COMMAND, '"resume"', {**JSON, "Host": f"localhost:{port}"}).status == 202
    wait_until(lambda: not live(port)["reading"]["paused"], "the pause to end")


@pytest.mark.slow
def test_a_monitor_that_falls_silent_has_no_numbers(tmp_path):
    port = free_port()
    config = Config(state_dir=tmp_path, monitor={NAME: {"source": str(tmp_path / "none.csv")}})
    with (
        closing(InProcessDaemon(config)) as ward,
        # The ward does not know of this page, so it hears only the one report.
        closing(StatusPage(WebSettings(listen=f"{LOOPBACK}:{port}"), ward, tmp_path)) as page,
    ):
        wait_until(lambda: not _refused(port), "the port to open")
        report = wait_until(lambda: ward.tend() and ward.latest(NAME), "a report")
        page.publish(replace(report, reading=Reading(1, "breathing", 22.0)))
        assert live(port)["reading"]["rate"] == 22
        wait_until(lambda: ask(port, "/healthz").status == 503, "the report to go stale")
        assert live(port) is None
        assert "respd_breaths_per_minute{" not in ask(port, "/metrics").text


@pytest.mark.parametrize(
    ("degrees", "pi_flags", "hot", "weak"),
    [(45, 0, 0, 0), (83, 0, 1, 0), (70, 0b1000, 1, 0), (45, 0b101, 0, 1), (85, 0b101, 1, 1)],
)
def test_heat_and_low_power_show(tmp_path, monkeypatch, degrees, pi_flags, hot, weak):
    for name, text in {
        "class/thermal/thermal_zone0/temp": f"{degrees}000",
        "devices/platform/soc/soc:firmware/get_throttled": f"{pi_flags:x}",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("respd.daemon.daemon.read_health", partial(read_health, sys=tmp_path))
    port = free_port()
    monitors = {NAME: {"source": str(tmp_path / "none.csv")}}
    config = Config(state_dir=tmp_path, web={"listen": f"{LOOPBACK}:{port}"}, monitor=monitors)
    with closing(InProcessDaemon(config)) as ward:
        ward.tend()
        wait_until(lambda: not _refused(port), "the port to open")
        # The page lists these above the kennels.
        faults = " ".join(json.loads(ask(port, "/api/status").text)["faults"])
        metrics = ask(port, "/metrics").text.splitlines()
    assert ("too hot" in faults, "short of power" in faults) == (hot, weak)
    assert f"respd_temperature_celsius {degrees}.0" in metrics
    assert f"respd_under_voltage {weak}.0" in metrics
    assert f"respd_throttled {float(bool(pi_flags))}" in metrics


@pytest.mark.slow
def test_a_busy_port_then_a_password(tmp_path):
    (tmp_path / "password").write_text(PASSWORD + "\n")
    with socket.create_server((LOOPBACK, 0)) as squatter:
        port = squatter.getsockname()[1]
        web = {"listen": f"{LOOPBACK}:{port}", "password_file": tmp_path / "password"}
        with Daemon(tmp_path, {NAME: steady_trace(tmp_path)}, web=web) as daemon:
            wait_until(lambda: (daemon.status(NAME)["reading"] or {}).get("rate"), "a rate")
            assert daemon.log.count(f"no status page on {LOOPBACK}:{port}: Address already") == 1
            squatter.close()
            daemon.wait_for_log("status page on http")

            for path in ("/", "/static/page.js", "/api/status", "/healthz", "/metrics"):
                assert ask(port, path).status == 401
                assert ask(port, path, None, {**login(PASSWORD), "Host": "box.test"}).status == 200
            assert ask(port, COMMAND, '"reset"', JSON).status == 401
            assert ask(port, "/", None, {"Authorization": "Basic é"}).status == 401
            tries = [ask(port, "/", None, login(n)).status for n in range(MOST_WRONG + 1)]
            assert tries == [401] * MOST_WRONG + [429]
            assert ask(port, "/", None, login(PASSWORD)).status == 429

            del daemon.tables["web"]
            daemon.configure({NAME: steady_trace(tmp_path)})
            daemon.reload()
            wait_until(lambda: _refused(port), "the port to close")
            assert PASSWORD not in daemon.log and daemon.stop() == 0


def _refused(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) != 0


@pytest.mark.slow
def test_an_alarm_passes_stuck_clients_and_survives_sigkill(tmp_path):
    trace = write_trace(tmp_path / "stops.csv", Rhythm().breathe(24, 30).stop(200))
    port, monitors = free_port(), {"kennel": {"source": trace, "apnea_seconds": 10}}
    with (
        Broker(tmp_path) as broker,
        Hub(broker.port) as hub,
        Daemon(tmp_path, monitors, broker.port, web={"listen": f"{LOOPBACK}:{port}"}) as daemon,
        ExitStack() as clients,
    ):
        daemon.wait_for_log("status page on http")
        greedy = f"GET /static/page.css HTTP/1.1\r\nHost: {LOOPBACK}\r\n\r\n".encode() * 600
        for n in range(2 * MOST_CONNECTIONS):  # they never finish asking, or never read
            link = clients.enter_context(socket.create_connection((LOOPBACK, port)))
            link.sendall(b"GET / HT" if n % 64 < 63 else greedy)
            if n % 16 == 0:
                assert ask(port, "/").status == 200
        hub.event("kennel", "apnea", "raised")
        assert hub.reading("kennel", lambda now: now["alarms"])["rate"] is None
        assert len(psutil.Process(daemon.process.pid).net_connections()) <= MOST_CONNECTIONS + 20
        assert "respd_breaths_per_minute{" not in ask(port, "/metrics").text

        def report():
            return respd("report", "--config", daemon.config, "-o", "-").stdout

        wait_until(lambda: "Not breathing" in report(), "the alarm in the history")
        daemon.kill()
        assert "The breathing wave around the alarm" in report()


@pytest.mark.parametrize("listen", ["0.0.0.0:80", "[::]:80", "192.168.1.5:80", "box.local:80"])
def test_any_address_but_loopback_demands_a_password(listen):
    with pytest.raises(ValidationError, match="needs password"):
        WebSettings(listen=listen)
    with pytest.raises(ValidationError, match="not be empty"):
        WebSettings(listen=listen, password="")
    assert WebSettings(listen=listen, password="x").address[1] == 80


@pytest.mark.parametrize("listen", ["8080", ":8080", "localhost", "localhost:0", "::1:80"])
def test_an_address_needs_a_host_and_a_port(listen):
    with pytest.raises(ValidationError, match="an address and a port"):
        WebSettings(listen=listen)


def test_the_daemon_loads_no_server_unless_asked():
    probe = "import sys, respd.cli.run, respd.daemon.daemon; print('aiohttp' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"

"""The Home Assistant add-on, with a stand-in for the Supervisor's services API."""

import http.client
import json
import subprocess
import threading
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from respd.config.loading import load_config
from respd.core.errors import ConfigError
from respd.settings.profiles import PROFILES
from respd.setup.addon import INGRESS_PORT, config_text
from tests.support.broker import LOOPBACK, free_port, wait_until
from tests.support.command import ROOT
from tests.support.daemon import Daemon
from tests.support.docs import examples, section
from tests.support.scenes import trace

TOKEN, PASSWORD = "secret-token", 'a "b" \\ é'
BROKER = {"host": "core-mosquitto", "port": 1883, "ssl": False, "protocol": "3.1.1"}
BROKER |= {"username": "addons", "password": PASSWORD, "addon": "core_mosquitto"}
OPTIONS = yaml.safe_load(examples(section("container.md", "The Home Assistant add-on"), "yaml")[0])


class Services(BaseHTTPRequestHandler):
    def do_GET(self):
        is_allowed = self.headers["Authorization"] == f"Bearer {TOKEN}"
        is_served = is_allowed and self.path == "/services/mqtt" and self.server.broker
        answer = {"result": "ok", "data": self.server.broker}
        self.send_response(200 if is_served else 400)
        self.end_headers()
        refusal = {"result": "error", "message": "Service not enabled"}
        self.wfile.write(json.dumps(answer if is_served else refusal).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def configure(tmp_path):
    def configure(broker=BROKER, **changes):
        server.broker = broker
        (tmp_path / "options.json").write_text(json.dumps(OPTIONS | changes))
        text = config_text(tmp_path, f"http://{LOOPBACK}:{server.server_port}", TOKEN, tries=1)
        (tmp_path / "respd.toml").write_text(text)
        return load_config(tmp_path / "respd.toml")

    with HTTPServer((LOOPBACK, 0), Services) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield configure
        server.shutdown()


def test_the_options_and_the_supervisor_make_a_config(configure, tmp_path):
    config = configure()
    bed = config.monitor["bed"]
    assert (bed.mode, bed.rate_resting, bed.alarms.rate_rising) == ("trend", 28, "warning")
    assert (config.mqtt.where, config.mqtt.read_password()) == ("core-mosquitto:1883", PASSWORD)
    assert (config.web.address[1], config.web.proxy) == (INGRESS_PORT, "172.30.32.2")
    assert config.state_dir.parent == tmp_path


def test_an_odd_name_stays_text(configure):
    name = 'Bella\'s "bed" [1]'
    monitors = [OPTIONS["monitors"][0] | {"name": name}]
    assert list(configure(monitors=monitors, settings=[]).monitor) == [name]


def test_another_broker_gets_none_of_the_supervisors_login(configure):
    mqtt = configure(settings=["mqtt.host=hub.invalid"]).mqtt
    assert (mqtt.host, mqtt.username) == ("hub.invalid", None)


def test_with_no_broker_it_runs_only_if_it_can_push(configure):
    with pytest.raises(ConfigError, match=r"Service not enabled.*Mosquitto"):
        configure(broker=None)
    assert configure(broker=None, settings=[f"notify.urls=json://{LOOPBACK}:1"]).mqtt is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"monitors": []}, "no camera yet"),
        ({"monitors": OPTIONS["monitors"] * 2}, "two cameras have the name 'bed'"),
        ({"settings": ["monitor.bed.rate_restin=28"]}, "rate_resting"),
    ],
)
def test_wrong_options_are_named(configure, changes, words):
    with pytest.raises(ConfigError, match=words):
        configure(**changes)


def test_the_folder_holds_all_that_the_supervisor_builds_from(tmp_path):
    subprocess.run([ROOT / "packaging" / "build-addon", tmp_path], check=True)
    folder = tmp_path / "respd-addon"
    (manifest,) = (path for path in folder.glob("**/config.*") if path.is_file())
    addon = yaml.safe_load(manifest.read_text())
    assert {"name", "version", "slug", "description", "arch"} <= addon.keys()
    assert addon["ingress_port"] == INGRESS_PORT
    assert addon["options"].keys() == addon["schema"].keys() == OPTIONS.keys()
    assert addon["schema"]["monitors"][0]["profile"] == f"list({'|'.join(PROFILES)})"
    lines = [line.split() for line in (folder / "Dockerfile").read_text().splitlines()]
    copies = [line[1:-1] for line in lines if line[:1] == ["COPY"] and "--from" not in line[1]]
    assert copies and all((folder / name).exists() for names in copies for name in names)


@pytest.mark.slow
def test_the_page_answers_its_proxy_alone(tmp_path):
    port, proxy = free_port(), "127.0.0.2"

    def ask(source, path="/", body=None, **headers):
        link = http.client.HTTPConnection(LOOPBACK, port, 30, (source, 0))
        with closing(link), suppress(ConnectionError):
            link.request("POST" if body else "GET", path, body, headers)
            return link.getresponse()

    def command(origin):
        headers = {"Content-Type": "application/json", "X-Forwarded-Host": "hub.invalid:8123"}
        body = '{"command": "acknowledge"}'
        return ask(proxy, "/api/command?monitor=bed", body, Origin=origin, **headers).status

    web = {"listen": f"{LOOPBACK}:{port}", "proxy": proxy}
    with Daemon(tmp_path, {"bed": {"source": trace("steady"), "loop": True}}, web=web):
        wait_until(lambda: getattr(ask(proxy, "/healthz"), "status", 0) == 200, "the page")
        page = ask(proxy, Host="hub.invalid:8123")
        assert page.status == 200
        assert "frame-ancestors 'self'" in page.headers["Content-Security-Policy"]
        assert command("http://hub.invalid:8123") < 300
        assert command("http://elsewhere.invalid") == 403
        assert ask(LOOPBACK, **{"X-Forwarded-For": proxy}).status == 403

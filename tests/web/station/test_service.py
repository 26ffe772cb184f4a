"""`respd station` as a process: its config, its guards, its commands and its pushes."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from benchmarks.box import ScriptedBox
from respd.config.station import load_station_config
from respd.core.errors import ConfigError
from respd.settings.mqtt import MqttSettings
from tests.support.broker import LOOPBACK, Broker, Subscriber, wait_until
from tests.support.command import ROOT
from tests.support.push_service import TOKEN, PushService
from tests.support.station import Station

PAUSE = {"command": "pause", "seconds": 60}


@pytest.mark.slow
def test_the_guards_are_those_of_a_box_s_page_and_an_older_box_is_obeyed(tmp_path):
    key = {"Authorization": "Basic " + base64.b64encode(b":open sesame").decode()}
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker.port) as old_box,
        Station(tmp_path, broker.port, web={"password": "open sesame"}) as station,
    ):
        paths = "", "api/status", "api/trends", "api/picture", "static/station.js", "healthz"
        assert {station.ask(path)[0] for path in paths} == {401}
        command = "api/command?box=old&monitor=k"
        assert station.ask(command, PAUSE, **key, Origin="http://other.test")[0] == 403
        assert station.ask(command, PAUSE, **key)[0] == 404

        def be_heard():
            for leaf, payload in (("status", "online"), ("k/reading", {"state": "breathing"})):
                old_box.publish(f"respd/old/{leaf}", payload)
            return b'"breathing"' in station.ask("api/status", **key)[1]

        wait_until(be_heard)
        assert station.ask(command, {"command": "discharge"}, **key)[0] == 400
        with ThreadPoolExecutor() as desk:
            asking = desk.submit(station.ask, command, PAUSE | {"by": "Sam"}, **key)
            sent = old_box.wait_for("respd/old/k/command")
            old_box.publish("respd/old/k/reply", {"request": sent.text, "error": None})
        answer = asking.result()[1]
        assert json.loads(answer) == [{"monitor": "k", "outcome": "done", "text": ""}]
        assert sent.json == PAUSE

        old_box.publish("respd/old/status", "offline")
        wait_until(lambda: station.ask("healthz", **key)[0] == 503)
        assert b"box offline; nothing was sent" in station.ask(command, PAUSE, **key)[1]


@pytest.mark.slow
def test_a_dead_box_is_pushed_and_is_still_missed_after_a_power_cut(tmp_path):
    with Broker(tmp_path) as broker, PushService() as phone:
        link = MqttSettings(host=LOOPBACK, port=broker.port)
        tables = {
            "notify": {"urls": [phone.ntfy], "page_url": "http://desk.test/"},
            "station": {"push_after_seconds": 2},
        }
        with Station(tmp_path, broker.port, **tables) as station:
            box = ScriptedBox(link, tmp_path / "box", "icu", ["cage-1", "cage-2"])
            box.names = {"cage-1": "Rex"}
            with closing(box), box.reporting(0.5):
                station.wait_for_live(2)
            push = phone.wait_for("icu: Box offline")
            assert "Rex (cage-1), cage-2" in push.json["message"]
            (action,) = json.loads(push.headers["X-Actions"])
            assert station.ask("api/acknowledge", action["body"].encode())[0] == 200
            phone.wait_for("icu: Box offline (acknowledged)")

            assert station.stop() == 0
            broker.restart()  # it remembers nothing
            station.start()
            wait_until(lambda: any(each["outage"] for each in station.status()["boxes"]))
            assert not any("back" in title or "ended" in title for title in phone.titles)
            box = ScriptedBox(link, tmp_path / "box", "icu", ["cage-1", "cage-2"])
            with closing(box), box.reporting(0.5):
                phone.wait_for("icu: Contact is back")
                broker.stop()
                phone.wait_for("No contact with the broker")
            assert TOKEN not in station.log


def test_the_shipped_config_loads_and_a_fault_names_its_line(tmp_path):
    assert load_station_config(ROOT / "etc/station.toml", {}, []).web.listen == "127.0.0.1:8090"
    path = tmp_path / "station.toml"
    path.write_text('[web]\nlisten = "0.0.0.0:8090"\n[station]\ntiles = ["cage-1"]\ncolums = 4\n')
    with pytest.raises(ConfigError) as refusal:
        load_station_config(path, {}, [])
    faults = str(refusal.value).splitlines()[1:]
    assert [fault.split(":")[1] for fault in faults] == ["1", "4", "5"]
    assert "needs password" in faults[0] and 'did you mean "columns"' in faults[2]


def test_a_box_s_config_serves_but_for_its_port_and_its_heartbeat(tmp_path):
    path = tmp_path / "respd.toml"
    path.write_text(
        '[mqtt]\nhost = "hub.test"\n[web]\nlisten = "0.0.0.0:8080"\npassword = "secret"\n'
        '[notify]\nurls = ["json://hub.test"]\nheartbeat_url = "http://hub.test/"\n'
        "[monitor.a]\nsource = 0\n"
    )
    config = load_station_config(path, {"port": 1884}, [])
    assert (config.mqtt.where, config.web.listen) == ("hub.test:1884", "127.0.0.1:8090")
    assert config.web.password.get_secret_value() == "secret"
    assert (len(config.notify.urls), config.notify.heartbeat_url) == (1, None)

"""A broker, a subscriber and boxes that are cleaned up after each test."""

import logging
from contextlib import ExitStack

import pytest

from benchmarks.box import ScriptedBox
from respd.settings.mqtt import MqttSettings
from tests.support.broker import LOOPBACK, Broker, Proxy, Subscriber


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def hub(broker):
    with Subscriber(broker.port) as subscriber:
        yield subscriber


@pytest.fixture
def proxy(broker):
    with Proxy(broker.port) as running:
        yield running


@pytest.fixture
def start_box(tmp_path, caplog):
    """Starts the real MQTT output. Boxes of one name share a state folder."""
    caplog.set_level(logging.INFO, "respd")
    with ExitStack() as stack:

        def start(port, names=("kennel-1",), box="ward-a", state_dir=None, **keys):
            settings = MqttSettings(**{"host": LOOPBACK, "port": port, **keys})
            started = ScriptedBox(settings, state_dir or tmp_path / "state" / box, box, names)
            stack.callback(started.output.close)
            return started

        yield start

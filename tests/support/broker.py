"""A real mosquitto on loopback, a subscriber that collects, and a link that can go dead."""

import json
import select
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from respd.simulate.broker import LOOPBACK, find_mosquitto

PATIENCE_SECONDS = 60  # a deadline for a loaded machine; a passing test never waits it out

Found = TypeVar("Found")
Listener = TypeVar("Listener", bound="Subscriber")

_matches = cache(paho.topic_matches_sub)  # a wait asks of every message, over and over


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def wait_until(
    condition: Callable[[], Found | None],
    what: str = "the condition",
    timeout: float = PATIENCE_SECONDS,
) -> Found:
    """The first true value of `condition()`."""
    start = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - start
        assert waited < timeout, f"waited {timeout} s for {what}"
        time.sleep(0.05 if waited < 2 else 0.2)  # asking a browser costs some milliseconds
    return value


class Broker:
    """`with Broker(tmp_path) as broker` starts it. It remembers nothing across a restart.

    `settings` are further lines of mosquitto.conf for the listener on `port`.
    """

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        self.port = free_port()
        self.log = folder / f"mosquitto-{self.port}.log"
        self._config = folder / f"mosquitto-{self.port}.conf"
        # As root it would change to a user that cannot read the test's folder.
        self._config.write_text(
            f"user root\nper_listener_settings true\nlistener {self.port} {LOOPBACK}\n{settings}\n"
        )
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        program = find_mosquitto()
        assert program, "these tests need mosquitto"
        with self.log.open("w") as log:
            self._process = subprocess.Popen([program, "-c", self._config], stderr=log, stdout=log)
        wait_until(self._running, "mosquitto to start")

    def _running(self) -> bool:
        assert self._process and self._process.poll() is None, self.log.read_text()
        return " running" in self.log.read_text()

    def stop(self) -> None:
        """Kill it, as a power cut would: it sends no last wills."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def reload(self) -> None:
        """Have it read its access rules again. Its clients stay connected."""
        assert self._process
        self._process.send_signal(signal.SIGHUP)

    def restart(self) -> None:
        self.stop()
        self.start()

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Hung for a time: what is sent to it waits in the kernel, and arrives afterwards."""
        assert self._process
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def retained(self, topic: str = "#") -> dict[str, "Message"]:
        """What a new subscriber is given, as {topic: Message}."""
        with Subscriber(self.port, topic) as newcomer:
            newcomer.settle()
            return {message.topic: message for message in newcomer.messages if message.retain}

    def __enter__(self) -> "Broker":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retain: bool
    qos: int
    arrived: float  # time.monotonic()

    @property
    def text(self) -> str:
        return self.payload.decode()

    @property
    def json(self) -> Any:
        return json.loads(self.payload)


class Subscriber:
    """Collects every message under `topic` in `.messages`, and reconnects by itself.

    After a broker's restart a publisher may be back first: hold it off with a Proxy, and call
    `wait_subscribed()`, if a message that is not retained must be seen.
    """

    def __init__(self, port: int, topic: str = "#") -> None:
        self.messages: list[Message] = []
        self._subscribed = threading.Event()
        self._client = paho.Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.1, 0.2)
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_disconnect = lambda *_: self._subscribed.clear()
        self._client.on_message = lambda _client, _data, m: self.messages.append(
            Message(m.topic, m.payload, bool(m.retain), m.qos, time.monotonic())
        )
        self._client.connect(LOOPBACK, port)
        self._client.loop_start()
        self.wait_subscribed()

    def wait_subscribed(self) -> None:
        wait_until(self._subscribed.is_set, "the subscription")

    def settle(self) -> None:
        """Wait until what the broker had for this subscriber has arrived."""
        count = None
        while count != len(self.messages):  # the broker sends QoS 1 messages 20 at a time
            count = len(self.messages)
            self._subscribed.clear()
            self._client.subscribe("tests/nothing")  # a round trip that no one else sees
            self.wait_subscribed()

    def on(self, topic: str, since: int = 0) -> list[Message]:
        """The messages so far that match a topic filter, from index `since` of `.messages`."""
        return [m for m in self.messages[since:] if _matches(topic, m.topic)]

    def wait_for(
        self,
        topic: str,
        where: Callable[[Message], object] = lambda message: True,
        since: int = 0,
        timeout: float = PATIENCE_SECONDS,
    ) -> Message:
        """The first message on `topic` for which `where` holds."""
        return wait_until(
            lambda: next(filter(where, self.on(topic, since)), None), f"a match on {topic}", timeout
        )

    def publish(
        self, topic: str, payload: str | bytes | dict[str, Any], retain: bool = False
    ) -> None:
        """Send text, bytes or, as JSON, a dict."""
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        sent = self._client.publish(topic, payload, qos=1, retain=retain)
        sent.wait_for_publish(PATIENCE_SECONDS)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def __enter__(self: Listener) -> Listener:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Proxy:
    """Forwards `.port` to a broker's port. While `.black_hole` is true it drops every byte,
    and closes nothing, like a broker that has stopped answering."""

    def __init__(self, broker_port: int) -> None:
        self.black_hole = False
        self._broker_port = broker_port
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self._listener.getsockname()[1]
        # Each socket's other half; None once the link has lost bytes.
        self._peers: dict[socket.socket, socket.socket | None] = {}
        self._open = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while self._open:
            for ready in select.select([self._listener, *self._peers], [], [], 0.1)[0]:
                if ready is self._listener:
                    self._accept()
                elif ready in self._peers:
                    self._forward(ready)
        for end in (self._listener, *self._peers):
            end.close()

    def _accept(self) -> None:
        near, _ = self._listener.accept()
        if self.black_hole:
            self._peers[near] = None
            return
        try:
            far = socket.create_connection((LOOPBACK, self._broker_port))
        except OSError:
            near.close()
        else:
            self._peers.update({near: far, far: near})

    def _forward(self, source: socket.socket) -> None:
        peer = self._peers[source]
        if peer and self.black_hole:
            self._peers[source] = self._peers[peer] = peer = None
        with suppress(OSError):
            if chunk := source.recv(65536):
                if peer:
                    peer.sendall(chunk)
                return
        for end in filter(None, (source, peer)):
            del self._peers[end]
            end.close()

    def close(self) -> None:
        self._open = False
        self._thread.join()

    def __enter__(self) -> "Proxy":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

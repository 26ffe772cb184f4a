"""The daemon's MQTT output.

One thread keeps the link, and works in rounds: it sends what is due, and nothing more until the
broker has confirmed that. So a slow or dead broker builds no queue but the outbox. A second thread
writes to disk, so that neither a hung connection nor a slow card holds up the other.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from respd.capture.clock import sleep
from respd.core.errors import CommandError, RespdError
from respd.core.reading import Event
from respd.outputs.base import DaemonHandle, Outcome, Report
from respd.outputs.mqtt import payloads
from respd.outputs.mqtt.client import Link, Message
from respd.outputs.mqtt.delivery import DeliveryCheck, read_back_topics
from respd.outputs.mqtt.limits import BrokerLimitError, BrokerLimits
from respd.outputs.mqtt.link_log import LinkLog
from respd.outputs.mqtt.outbox import Outbox, QueuedEvent
from respd.outputs.mqtt.retained import Retained
from respd.outputs.mqtt.state_publisher import StatePublisher
from respd.outputs.mqtt.topics import OFFLINE, ONLINE, box_topic, monitor_topic, parse_topic
from respd.records.storage import file_name
from respd.settings.mqtt import MqttSettings
from respd.settings.parsing import parse_command

log = logging.getLogger(__name__)

POLL_SECONDS = 0.05  # the longest that an alarm waits for the link's thread
IDLE_ROUND_SECONDS = 1.0  # with no reports, how often to look for silent and removed monitors
# Between looks at what is unsaved. The monitor's own file holds a new event meanwhile, so one that
# is delivered at once costs the card one write here, not two.
SAVE_SECONDS = 1.0
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.5, 5.0  # an alarm may be waiting
FAREWELL_SECONDS = 1.2  # of the two that `close` has
PROBE_SECONDS = 10.0  # between repeats of a retained message that did not come back
UNRETAINED_SECONDS = 30.0  # between repeats of the state, for a broker that does not keep it
EVENTS_A_ROUND = 50  # keeps a round short, and the repeats after a cut link few
REPLIES_A_ROUND = 50  # a flood of commands gets no flood of replies


class MqttOutput:
    """Publishes reports and takes commands. It reconnects for ever."""

    def __init__(
        self,
        settings: MqttSettings,
        ward: DaemonHandle,
        state_dir: Path,
        outbox: Outbox | None = None,
    ) -> None:
        """`outbox` is that of the output which this one replaces; a full disk cannot pass it on."""
        self.connected = False
        self.outbox = outbox or Outbox(ward.box, state_dir)
        self._settings = settings
        self._daemon = ward
        self._offline = Message(box_topic(ward.box, "status"), OFFLINE, retain=True)
        self._hub_status = f"{settings.discovery_prefix}/status"
        self._log = LinkLog(settings)
        self._delivery = DeliveryCheck(settings, ward.box)
        self._proven = False  # on this link
        self._next_probe = self._next_repeat = 0.0
        self._limits = BrokerLimits()
        self._state = StatePublisher(settings, ward)
        self._retained = Retained(ward.box, state_dir, time.monotonic())
        self._replies: deque[Message] = deque()  # the monitors' threads add to it too
        self._round: tuple[list[Message], list[QueuedEvent]] = [], []  # sent, and not yet confirmed
        self._news = threading.Event()
        self._closing = threading.Event()
        self._closed = False
        self._link_thread = threading.Thread(target=self._keep_link, name="mqtt", daemon=True)
        self._disk_thread = threading.Thread(target=self._keep_saved, name="mqtt-disk", daemon=True)
        self._link_thread.start()
        self._disk_thread.start()

    @property
    def delivery_fault(self) -> str | None:
        """Why an alarm may not reach the hub."""
        return self._delivery.fault(time.monotonic())

    @property
    def read_back_seconds(self) -> float | None:
        """How long ago one of the box's messages last came back from the broker."""
        proven_at = self._delivery.proven_at
        return None if proven_at is None else round(time.monotonic() - proven_at, 1)

    def publish(self, report: Report) -> None:
        """Take a report. It never waits."""
        self._state.take(report, time.monotonic())
        self.resend(report.monitor, report.time, report.events)

    def resend(self, monitor: str, time: datetime, events: Sequence[Event]) -> None:
        """Queue a report's events, unless they are queued or delivered already."""
        if events:
            self.outbox.add(monitor, time, events)
        self._news.set()

    def close(self) -> None:
        """Send what is left and `offline`, and save what could not be sent."""
        self._closing.set()
        self._link_thread.join(FAREWELL_SECONDS + 0.2 if self.connected else 0.2)
        self._closed = True
        self._disk_thread.join(0.5)

    def _keep_saved(self) -> None:
        last = False
        while not last:
            _rest(SAVE_SECONDS, lambda: self._closed)
            last = self._closed
            self.outbox.save()
            self._retained.save()

    def _keep_link(self) -> None:
        retry_seconds = FIRST_RETRY_SECONDS
        while not self._closing.is_set():
            started = time.monotonic()
            try:
                self._serve(self._connect())
            except BrokerLimitError as error:
                self._limits = error.limits
                log.warning("%s; %s", error, error.limits.consequence)
            except Exception as error:  # whatever it is, the next alarm must still get out
                self._limits = BrokerLimits()  # it may come back with other settings
                self._log.failed(error, was_connected=self.connected)
                self._delivery.failed(str(error), time.monotonic(), was_connected=self.connected)
            self.connected = False
            self._log_delivery()
            if time.monotonic() - started > LONGEST_RETRY_SECONDS:
                retry_seconds = FIRST_RETRY_SECONDS
            _rest(retry_seconds, self._closing.is_set)
            retry_seconds = min(2 * retry_seconds, LONGEST_RETRY_SECONDS)

    def _connect(self) -> Link:
        topics = [box_topic(self._daemon.box, "+/command"), *read_back_topics(self._daemon.box)]
        if self._settings.discovery:
            topics.append(self._hub_status)
        # The same id each time: the broker then ends a half-dead link, and sends its last will,
        # before the new one says `online`.
        client_id = f"respd-{file_name(self._daemon.box)}"
        return Link(
            self._settings, topics, client_id=client_id, will=self._offline, limits=self._limits
        )

    def _serve(self, link: Link) -> None:
        try:
            if self._closing.is_set():  # closed while connecting: another output may be at work
                link.close()
                return
            self._delivery.connected()
            self.connected, self._proven = True, False
            self._log.connected(subscription_refused=link.subscription_refused)
            self._round = [], []
            self._replies.clear()
            self._start_afresh()
            next_round = 0.0
            while not self._closing.is_set():
                if link.settled and (self._news.is_set() or time.monotonic() >= next_round):
                    self._send_round(link)
                    next_round = time.monotonic() + IDLE_ROUND_SECONDS
                for message in link.receive(POLL_SECONDS):
                    self._handle(message)
                if link.settled:
                    self._confirm_round()
                self._check_delivery()
            with suppress(RespdError):  # then the last will says it
                self._take_leave(link)
        finally:
            link.drop()

    def _start_afresh(self) -> None:
        self._state.forget_sent()
        self._retained.forget_sent()
        self._news.set()

    def _send_round(self, link: Link) -> None:
        self._news.clear()
        events_sent = self.outbox.oldest(EVENTS_A_ROUND)
        now = time.monotonic()
        if not self._limits.retain and now >= self._next_repeat:
            self._next_repeat = now + UNRETAINED_SECONDS
            self._retained.forget_sent()
        retained, news = self._state.compose(now)
        events = [
            Message(
                monitor_topic(self._daemon.box, event.monitor, "event"),
                payloads.encode(event.model_dump()),
            )
            for event in events_sent
        ]
        replies = [self._replies.popleft() for _ in range(len(self._replies))]
        messages = [*self._retained.changes(retained, now), *events, *replies, *news]
        self._round = messages, events_sent
        if messages:
            self._delivery.sent(messages)
            link.send(messages)
        if len(events_sent) == EVENTS_A_ROUND:
            self._news.set()

    def _confirm_round(self) -> None:
        (messages, events_sent), self._round = self._round, ([], [])
        self._retained.confirm(messages)
        self.outbox.confirm(events_sent)
        self._delivery.acknowledged(time.monotonic())

    def _check_delivery(self) -> None:
        now = time.monotonic()
        self._set_aside(self._delivery.overdue(now))
        if self._delivery.missing and now >= self._next_probe:
            self._next_probe = now + PROBE_SECONDS
            self._retained.forget_sent(self._delivery.missing)
        self._log_delivery()

    def _set_aside(self, messages: list[Message]) -> None:
        events = (message for message in messages if message.topic.endswith("/event"))
        self.outbox.set_aside([QueuedEvent.model_validate_json(event.payload) for event in events])

    def _read_back(self, message: Message) -> None:
        """Once the broker delivers again, send all that it may have dropped."""
        was_missing = message.topic in self._delivery.missing
        if not self._delivery.heard(message, time.monotonic()):
            return
        if was_missing and not message.topic.endswith("/event"):
            self._set_aside(self._delivery.awaited())
            self._start_afresh()
        if was_missing or not self._proven:
            self.outbox.restore()
            self._news.set()
        self._proven = True

    def _log_delivery(self) -> None:
        now = time.monotonic()
        flapping = self._delivery.is_flapping(now)
        self._log.flapping = flapping
        if flapping or (self.connected and (self._proven or self._delivery.missing)):
            self._log.delivery(self._delivery.fault(now))

    def _take_leave(self, link: Link) -> None:
        deadline = time.monotonic() + FAREWELL_SECONDS
        link.settle(FAREWELL_SECONDS)
        self._confirm_round()
        self._send_round(link)
        link.send([self._offline])  # a clean disconnect sends no last will
        link.settle(deadline - time.monotonic())
        self._confirm_round()
        link.close()

    def _handle(self, message: Message) -> None:
        if message.topic == self._hub_status:
            if message.payload == ONLINE and not message.retain:
                self._start_afresh()
        elif (address := parse_topic(message.topic)) and address.leaf != "command":
            self._read_back(message)
        elif address and address.monitor is not None:
            self._obey(address.monitor, message)

    def _obey(self, monitor: str, message: Message) -> None:
        # The journal rations lines by monitor, so only a real monitor's name is attached.
        about = {"monitor": monitor} if monitor in self._daemon.monitors() else {}
        if message.retain:  # left on the broker: it would pause the monitor at every reconnect
            log.warning("retained command ignored; send it without the retain flag", extra=about)
            return
        command = None
        try:
            command = parse_command(message.payload)
            outcome = self._daemon.send(monitor, command)
        except CommandError as error:
            if not (command and about):  # the daemon logs what one of its monitors refuses
                log.warning("command refused: %s", error, extra=about)
            self._reply(message, error)
        else:
            outcome.add_done_callback(lambda done: self._conclude(message, done))

    def _conclude(self, message: Message, outcome: Outcome) -> None:
        error = outcome.exception()
        self._reply(message, error, None if error else outcome.result())

    def _reply(
        self, message: Message, error: BaseException | None, warning: str | None = None
    ) -> None:
        cause = str(error) if error else None
        if len(self._replies) < REPLIES_A_ROUND:
            topic = message.topic.removesuffix("command") + "reply"
            self._replies.append(Message(topic, payloads.reply(message.payload, cause, warning)))
            self._news.set()


def _rest(seconds: float, is_over: Callable[[], bool]) -> None:
    until = time.monotonic() + seconds
    while time.monotonic() < until and not is_over():
        sleep(POLL_SECONDS)

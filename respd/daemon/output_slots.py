"""The outputs that the config asks for. One that fails never touches another, or a monitor."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from respd.config.model import Config
from respd.core.errors import RespdError
from respd.outputs.base import DaemonHandle, Output, OutputSettings, Report
from respd.outputs.journal import Journal
from respd.outputs.mqtt.outbox import Outbox
from respd.outputs.mqtt.output import MqttOutput
from respd.records.alarm_log import AlarmLog
from respd.records.history.writer import History
from respd.settings.mqtt import MqttSettings
from respd.settings.web import WebSettings
from respd.web.sources import PageSources

if TYPE_CHECKING:
    from respd.outputs.push.output import PushOutput

log = logging.getLogger(__name__)

RETRY_SECONDS = 10.0  # for a port that is in use, say
MOST_HELD_REPORTS = 200  # those with events, while an output is being replaced

Kind = TypeVar("Kind", bound=Output)


class OutputSlot(Generic[Kind]):
    """The place of one output, which a reload may fill, empty or fill anew."""

    def __init__(self, title: str) -> None:
        self.output: Kind | None = None
        self._title = title
        self._settings: object = None
        self._make: Callable[[], Kind] | None = None
        self._retry_at = 0.0
        self._held: deque[Report] = deque(maxlen=MOST_HELD_REPORTS)
        self._lock = threading.Lock()

    def configure(self, settings: object, make: Callable[[], Kind] | None) -> None:
        """Replace the output if its settings have changed. With no `make` there is none."""
        if settings == self._settings:
            return
        with self._lock:
            old, self.output = self.output, None
            self._settings, self._make, self._retry_at = settings, make, 0.0
        if old:
            try:
                old.close()
            except Exception:
                log.exception("%s could not be closed", self._title)
        self.start()

    def start(self) -> None:
        """Make the output, if it is wanted, missing and due."""
        if self.output or not self._make or time.monotonic() < self._retry_at:
            return
        try:
            output = self._make()
        except Exception as error:
            trace = None if isinstance(error, RespdError | OSError) else error
            log.error("cannot start %s: %s", self._title, error, exc_info=trace)
            self._retry_at = time.monotonic() + RETRY_SECONDS
            return
        with self._lock:
            self.output = output
            while self._held:
                self._hand_over(output, self._held.popleft())

    def publish(self, report: Report) -> None:
        """Pass a report on, or keep its events for the output that is to come."""
        with self._lock:
            if self.output:
                self._hand_over(self.output, report)
            elif self._make and report.events:
                self._held.append(report)

    def _hand_over(self, output: Kind, report: Report) -> None:
        try:
            output.publish(report)
        except Exception:
            log.exception("%s could not take a reading", self._title)


class OutputSlots:
    """All of them, the most urgent first."""

    def __init__(self, ward: DaemonHandle, state_dir: Path) -> None:
        self._daemon, self._state_dir = ward, state_dir
        self.mqtt = OutputSlot[MqttOutput]("MQTT")
        self.pushes: OutputSlot[PushOutput] = OutputSlot("the pushes")
        self.alarm_log = AlarmLog(state_dir)
        self.tested: dict[str, float] = {}  # by monitor: when its last test was raised, monotonic
        self.page_sources = PageSources()
        self.history = OutputSlot[History]("the history")
        self._page = OutputSlot[Output]("the status page")
        self._journal = Journal()
        self._outbox: Outbox | None = None  # outlasts each MQTT output
        # By their key in the config: those whose table builds them. Any other joins when it is met.
        self._self_built: dict[str, OutputSlot[Any]] = {"notify": self.pushes}
        self._all: tuple[OutputSlot[Any], ...] = (self.mqtt, self.pushes, self._page, self.history)

    def configure(self, config: Config) -> None:
        """Leave alone each output whose settings are as they were."""
        mqtt, web, history, daemon = config.mqtt, config.web, config.history, self._daemon
        folder = self._state_dir
        self.mqtt.configure((config.box, mqtt), (lambda: self._link(mqtt)) if mqtt else None)
        for key, table in config:
            if isinstance(table, OutputSettings):
                self._slot_for(key).configure(table, partial(table.build, daemon, folder))
            elif key in self._self_built:
                self._self_built[key].configure(None, None)
        sources = self.page_sources
        self._page.configure(
            web, (lambda: _status_page(web, daemon, folder, sources)) if web else None
        )
        self.history.configure(
            history, (lambda: History(history, folder)) if history.enabled else None
        )

    def retry(self) -> None:
        """Start those that could not be started."""
        for slot in self._all:
            slot.start()

    def publish(self, report: Report) -> None:
        """Called from the monitors' threads."""
        if (history := self.history.output) and not report.alarms.discharged:
            night = history.last_night(report.monitor, report.patient)
            report = replace(
                report, last_night=night, last_night_rate=night.rate if night else None
            )
        if any((event.alarm, event.change) == ("test", "raised") for event in report.events):
            self.tested[report.monitor] = time.monotonic()
        for slot in self._all:
            slot.publish(report)
        try:
            self.alarm_log.publish(report)
        except Exception:
            log.exception("the list of recent alarms could not take a reading")
        self._journal.publish(report)

    def close(self) -> None:
        """Flush and stop them all."""
        for slot in self._all:
            slot.configure(None, None)
        self.alarm_log.close()

    def _slot_for(self, key: str) -> OutputSlot[Any]:
        if key not in self._self_built:
            self._self_built[key] = OutputSlot(f"the output of [{key}]")
            self._all += (self._self_built[key],)
        return self._self_built[key]

    def _link(self, settings: MqttSettings) -> MqttOutput:
        output = MqttOutput(settings, self._daemon, self._state_dir, self._outbox)
        self._outbox = output.outbox
        return output


def _status_page(
    settings: WebSettings, daemon: DaemonHandle, state_dir: Path, sources: PageSources
) -> Output:
    from respd.web.server import StatusPage  # aiohttp is large, and most boxes have no page

    return StatusPage(settings, daemon, state_dir, sources)

"""What the hub should know now, made from the monitors' latest reports.

Nothing is queued here: a newer report replaces the last. So memory is flat through an outage, and
what goes out after one is the present.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from respd.methods.registry import ChainSettings
from respd.outputs.base import DaemonHandle, Report
from respd.outputs.homeassistant.discovery import announce_box, announce_monitor
from respd.outputs.jpeg import encode_jpeg
from respd.outputs.mqtt import payloads
from respd.outputs.mqtt.client import Message
from respd.outputs.mqtt.topics import OFFLINE, ONLINE, SILENT_SECONDS, box_topic, monitor_topic
from respd.settings.mqtt import MqttSettings

log = logging.getLogger(__name__)

STALE_SECONDS = 2.0  # an older reading is not the present, and is never sent
REPEAT_SECONDS = 10.0  # for alarms, diagnostics and health
SNAPSHOT_WIDTH = 640  # enough for a phone, and about 40 kB


@dataclass(slots=True)
class _Published:
    """What has gone out about one monitor."""

    report: Report | None = None
    online: bool = False
    settings: bytes | None = None
    alarms: bytes | None = None
    standing: object = None  # the part of `alarms` whose change is news
    alarms_at: float = -inf
    diagnostics_at: float = -inf
    snapshot_at: float = -inf
    pictured_alarms: tuple[str, ...] = ()


class StatePublisher:
    """`take` is for any thread, the rest for the link's. Times are time.monotonic()."""

    def __init__(self, settings: MqttSettings, ward: DaemonHandle) -> None:
        self._settings = settings
        self._ward = ward
        self._latest: dict[str, tuple[Report, float]] = {}
        self._told: dict[str, _Published] = {}
        self._health_at = -inf

    def take(self, report: Report, now: float) -> None:
        """Note a monitor's latest report."""
        self._latest[report.monitor] = report, now

    def forget_sent(self) -> None:
        """The other side may remember nothing: repeat all at once."""
        self._told.clear()
        self._health_at = -inf

    def compose(self, now: float) -> tuple[dict[str, bytes | None], list[Message]]:
        """Every retained topic with its payload (None if not yet known), and the passing news."""
        box, monitors = self._ward.box, dict(self._ward.monitors())
        for gone in (self._latest.copy().keys() | self._told.keys()) - monitors.keys():
            self._latest.pop(gone, None)
            self._told.pop(gone, None)
        retained = self._announce(monitors) if self._settings.discovery else {}
        news: list[Message] = []
        for name in monitors:
            told = self._told.setdefault(name, _Published())
            news += self._catch_up(name, told, now)
            retained[monitor_topic(box, name, "alarms")] = told.alarms
            retained[monitor_topic(box, name, "settings")] = told.settings
            retained[monitor_topic(box, name, "status")] = ONLINE if told.online else OFFLINE
        # Last, so that nothing left from an earlier run is ever shown as live.
        retained[box_topic(box, "status")] = ONLINE
        if now - self._health_at >= REPEAT_SECONDS:
            self._health_at = now
            news.append(Message(box_topic(box, "health"), payloads.health(self._ward.health()), 0))
        return retained, news

    def _announce(self, monitors: dict[str, ChainSettings]) -> dict[str, bytes | None]:
        box, prefix = self._ward.box, self._settings.discovery_prefix
        snapshot = self._settings.snapshot_seconds is not None
        topics: dict[str, bytes | None] = {**announce_box(prefix, box)}
        for name, chain in monitors.items():
            pulse = chain.pulse or chain.options is chain.rppg
            topics.update(announce_monitor(prefix, box, name, pulse=pulse, snapshot=snapshot))
        return topics

    def _catch_up(self, name: str, told: _Published, now: float) -> list[Message]:
        report, taken = self._latest.get(name, (None, -inf))
        online = now - taken < SILENT_SECONDS
        if told.online and not online:
            log.warning(
                "no reading for %d s; shown as offline", SILENT_SECONDS, extra={"monitor": name}
            )
        told.online = online
        if report is None or report is told.report:
            return []
        told.report, told.settings = report, payloads.settings(report)
        alarms = report.alarms
        standing = (
            [(a.name, a.priority) for a in alarms.active],
            alarms.acknowledged,
            alarms.paused > 0,
        )
        if standing != told.standing or now - told.alarms_at >= REPEAT_SECONDS:
            told.alarms, told.standing, told.alarms_at = payloads.alarms(report), standing, now
        if now - taken > STALE_SECONDS:
            return []
        return [
            Message(monitor_topic(self._ward.box, name, leaf), payload, qos=0)
            for leaf, payload in self._news(report, told, now)
        ]

    def _news(self, report: Report, told: _Published, now: float) -> Iterator[tuple[str, bytes]]:
        yield "reading", payloads.reading(report)
        if now - told.diagnostics_at >= REPEAT_SECONDS:
            told.diagnostics_at = now
            yield "diagnostics", payloads.diagnostics(report)
        interval = self._settings.snapshot_seconds
        raised = not set(report.reading.alarms) <= set(told.pictured_alarms)
        told.pictured_alarms = report.reading.alarms
        wanted = interval is not None and (raised or now - told.snapshot_at >= interval)
        if wanted and (picture := self._ward.picture(report.monitor)) is not None:
            told.snapshot_at = now
            yield "snapshot", encode_jpeg(picture, SNAPSHOT_WIDTH)

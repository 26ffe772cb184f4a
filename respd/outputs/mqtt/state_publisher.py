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
from respd.outputs.recurrence import Recurrence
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
        self._daemon = ward
        self._latest: dict[str, tuple[Report, float, tuple[str, ...]]] = {}
        self._recurrence: dict[str, Recurrence] = {}
        self._published: dict[str, _Published] = {}
        self._health_at = -inf

    def take(self, report: Report, now: float) -> None:
        """Note a monitor's latest report."""
        recurring = self._recurrence.setdefault(report.monitor, Recurrence()).update(report)
        self._latest[report.monitor] = report, now, recurring

    def forget_sent(self) -> None:
        """The other side may remember nothing: repeat all at once."""
        self._published.clear()
        self._health_at = -inf

    def compose(self, now: float) -> tuple[dict[str, bytes | None], list[Message]]:
        """Every retained topic with its payload (None if not yet known), and the passing news."""
        box, monitors = self._daemon.box, dict(self._daemon.monitors())
        for gone in (self._latest.copy().keys() | self._published.keys()) - monitors.keys():
            self._latest.pop(gone, None)
            self._recurrence.pop(gone, None)
            self._published.pop(gone, None)
        retained = self._announce(monitors) if self._settings.discovery else {}
        news: list[Message] = []
        for name in monitors:
            published = self._published.setdefault(name, _Published())
            news += self._catch_up(name, published, now)
            retained[monitor_topic(box, name, "alarms")] = published.alarms
            retained[monitor_topic(box, name, "settings")] = published.settings
            retained[monitor_topic(box, name, "status")] = ONLINE if published.online else OFFLINE
        # Last, so that nothing left from an earlier run is ever shown as live.
        retained[box_topic(box, "status")] = ONLINE
        if now - self._health_at >= REPEAT_SECONDS:
            self._health_at = now
            news.append(
                Message(box_topic(box, "health"), payloads.health(self._daemon.health()), 0)
            )
        return retained, news

    def _announce(self, monitors: dict[str, ChainSettings]) -> dict[str, bytes | None]:
        box, prefix = self._daemon.box, self._settings.discovery_prefix
        snapshot = self._settings.snapshot_seconds is not None
        topics: dict[str, bytes | None] = {**announce_box(prefix, box)}
        for name, settings in monitors.items():
            pulse = settings.pulse or settings.options is settings.rppg
            litter = settings.patients > 1
            topics.update(
                announce_monitor(prefix, box, name, pulse=pulse, snapshot=snapshot, litter=litter)
            )
        return topics

    def _catch_up(self, name: str, published: _Published, now: float) -> list[Message]:
        report, taken, recurring = self._latest.get(name, (None, -inf, ()))
        online = now - taken < SILENT_SECONDS
        if published.online and not online:
            log.warning(
                "no reading for %d s; shown as offline", SILENT_SECONDS, extra={"monitor": name}
            )
        published.online = online
        if report is None or report is published.report:
            return []
        published.report, published.settings = report, payloads.settings(report)
        alarms = report.alarms
        standing = (
            [(a.id, a.name, a.priority, a.title) for a in alarms.active],
            alarms.acknowledged,
            alarms.paused > 0,
            alarms.off,
            report.asks_to_confirm_chest,
            recurring,
        )
        # An event with no other change tells of one more of a litter in the same trouble.
        is_news = standing != published.standing or bool(report.events)
        if is_news or now - published.alarms_at >= REPEAT_SECONDS:
            published.alarms, published.standing, published.alarms_at = (
                payloads.alarms(report, recurring),
                standing,
                now,
            )
        if now - taken > STALE_SECONDS:
            return []
        return [
            Message(monitor_topic(self._daemon.box, name, leaf), payload, qos=0)
            for leaf, payload in self._news(report, published, now)
        ]

    def _news(
        self, report: Report, published: _Published, now: float
    ) -> Iterator[tuple[str, bytes]]:
        yield "reading", payloads.reading(report)
        if now - published.diagnostics_at >= REPEAT_SECONDS:
            published.diagnostics_at = now
            yield "diagnostics", payloads.diagnostics(report)
        interval = self._settings.snapshot_seconds
        raised = not set(report.reading.alarms) <= set(published.pictured_alarms)
        published.pictured_alarms = report.reading.alarms
        wanted = interval is not None and (raised or now - published.snapshot_at >= interval)
        if wanted and (picture := self._daemon.picture(report.monitor)) is not None:
            published.snapshot_at = now
            yield "snapshot", encode_jpeg(picture, SNAPSHOT_WIDTH)

"""All that the station knows of the ward. It does no I/O, and belongs to the event loop."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from pydantic import TypeAdapter

from respd.outputs.base import Health
from respd.outputs.mqtt.client import Message
from respd.outputs.mqtt.fleet_view import FleetView, HeardDetail, HeardMonitor, Place
from respd.outputs.mqtt.topics import SILENT_SECONDS, parse_topic
from respd.records.alarm_facts import alarm_title
from respd.web.station.outages import BROKER, Loss, Outages
from respd.web.station.trend import ShortTrend

LARGEST_PICTURE_BYTES = 1 << 20  # a box's snapshot has about 40 kB
MOST_NAMED = 8  # cages in the message of an outage
_JPEG = b"\xff\xd8\xff"
_HEALTH = TypeAdapter(Health)


@dataclass(slots=True)
class PatientTile:
    """What is gathered about one patient, and goes with them."""

    patient: int | None
    trend: ShortTrend = field(default_factory=ShortTrend)
    picture: bytes | None = None
    picture_at: float = 0.0


class Ward:
    """Times are time.monotonic()."""

    def __init__(
        self,
        layout: Sequence[Place | None],
        remembered: Iterable[Place],
        pages: Mapping[str, str],
        now: float,
    ) -> None:
        """`layout` is the config's places, with None for a gap."""
        self.fleet, self.outages = FleetView(), Outages()
        self.connected = False
        self.pages = {box: url for box, url in pages.items() if _is_page_address(url)}
        self.health: dict[str, Health] = {}
        self._layout = layout
        self._tiles: dict[Place, PatientTile] = {}
        self._link_fault: str | None = None
        self._link_at = now  # when the link was made, or else the start
        self._heard_since: dict[str, float] = {}  # by box
        self.fleet.expect([*filter(None, layout), *remembered], now)

    def set_link(self, fault: str | None, now: float) -> None:
        """The link was made, or has failed for this cause."""
        self.connected, self._link_fault = fault is None, fault
        if fault:
            self.fleet.lose_broker()
            self._heard_since.clear()
        else:
            self._link_at = now

    def take(self, message: Message, now: float) -> bool:
        """Note a message, and say whether the screen should be drawn at once."""
        if (address := parse_topic(message.topic)) is None or "" in (address.box, address.monitor):
            return False
        if address.monitor is None and address.leaf == "health":
            self._take_health(address.box, message.payload)
            return False
        place = address.box, address.monitor or ""
        if address.leaf == "snapshot":
            is_fit = len(message.payload) <= LARGEST_PICTURE_BYTES and not message.retain
            if place in self.fleet.monitors and is_fit and message.payload.startswith(_JPEG):
                tile = self.tile(place)
                tile.picture, tile.picture_at = message.payload, now
            return False
        urgent = self.fleet.take(message, now)
        if address.leaf == "reading" and (heard := self.fleet.monitors.get(place)):
            alarms = set(heard.alarms.active) - {"test"}
            stopped = heard.reading.state == "still"
            trend = self.tile(place).trend
            trend.add(now, heard.reading.rate, alarmed=bool(alarms), stopped=stopped)
        elif not message.payload:  # only the config can take its own places away
            self.fleet.expect(filter(None, self._layout), now)
        return urgent

    def tile(self, place: Place) -> PatientTile:
        """That of the patient who is there now."""
        patient = self.fleet.monitors[place].settings.patient
        if place not in self._tiles or self._tiles[place].patient != patient:
            self._tiles[place] = PatientTile(patient)
        return self._tiles[place]

    def places(self) -> list[Place | None]:
        """In the order of the screen, with None for a gap."""
        others = self.fleet.monitors.keys() - set(self._layout)
        return [*self._layout, *sorted(others, key=lambda place: [*map(_natural, place)])]

    def boxes(self) -> dict[str, list[str]]:
        """The monitors of each."""
        boxes = defaultdict(list)
        for box, monitor in filter(None, self.places()):
            boxes[box].append(monitor)
        return dict(boxes)

    def is_missed(self, place: Place, now: float) -> bool:
        """Whether a monitor should be heard, and is not."""
        return bool(self.fleet.silence(place, now)) and not self.fleet.is_starting(place, now)

    def review(self, now: float) -> bool:
        """Begin and end the outages, and say whether that changed any. Call it often."""
        self._forget_removed(now)
        boxes = self.boxes()
        verdicts: dict[str, Loss | None] = {}
        self.outages.keep_only(boxes)
        if not self.connected:  # then nothing is known of any box
            if self._link_fault or now - self._link_at > SILENT_SECONDS:
                cause = self._link_fault or "it does not answer"
                message = f"The station cannot reach the broker ({cause}), so it hears no alarm."
                verdicts[BROKER] = Loss("No contact with the broker", message)
            return self.outages.update(verdicts, now)
        verdicts[BROKER] = None
        for box, monitors in boxes.items():
            if silent := [each for each in monitors if self.is_missed((box, each), now)]:
                verdicts[box] = self._loss(box, silent, is_whole=silent == monitors)
            elif all(self.fleet.monitors[box, each].reading.state for each in monitors):
                verdicts[box] = None  # a retained `online` alone may be left from a dead box
        return self.outages.update(verdicts, now)

    def _loss(self, box: str, silent: list[str], *, is_whole: bool) -> Loss:
        heard = {monitor: self.fleet.monitors[box, monitor] for monitor in silent}
        names = {m: f"{each.name} ({m})" if each.name else m for m, each in heard.items()}
        listed = ", ".join(list(names.values())[:MOST_NAMED])
        if len(names) > MOST_NAMED:
            listed += f" and {len(names) - MOST_NAMED} more"
        last = [
            f" Last heard from {names[monitor]}: {alarm.title}."
            for monitor, each in heard.items()
            for alarm in alarms_of(each)[:1]
        ]
        message = f"Nothing is heard of {listed}. Check on the patients, then on the box."
        title = "Box offline" if is_whole else "Monitor silent"
        return Loss(title, message + "".join(last[:MOST_NAMED]), frozenset(silent))

    def _forget_removed(self, now: float) -> None:
        """A box that is heard names all its monitors, so any other has left its config."""
        monitors = self.fleet.monitors
        heard = {place[0] for place in monitors if not self.fleet.silence(place, now)}
        self._heard_since = {box: self._heard_since.get(box, now) for box in heard}
        for place in [place for place, each in monitors.items() if not each.on_broker]:
            seconds = now - self._heard_since.get(place[0], now)
            if seconds > SILENT_SECONDS and place not in self._layout:
                del monitors[place]
        self._tiles = {place: tile for place, tile in self._tiles.items() if place in monitors}
        boxes = {box for box, _ in monitors}
        self.pages = {box: url for box, url in self.pages.items() if box in boxes}
        self.health = {box: health for box, health in self.health.items() if box in heard}

    def _take_health(self, box: str, payload: bytes) -> None:
        with suppress(ValueError):  # not from respd
            health = self.health[box] = _HEALTH.validate_json(payload)
            if health.page_url and _is_page_address(health.page_url):
                self.pages[box] = health.page_url
            else:
                self.pages.pop(box, None)


def alarms_of(heard: HeardMonitor) -> list[HeardDetail]:
    """Those that stand, each with a title, which a box of an earlier release does not send."""
    details = {detail.name: detail for detail in heard.alarms.details}
    listed = []
    for name in heard.alarms.active:
        alarm = details.get(name) or HeardDetail(
            name=name, priority=heard.alarms.priority or "critical"
        )
        listed.append(alarm.model_copy(update={"title": alarm_title(name, alarm.title)}))
    return listed


def _is_page_address(url: str) -> bool:
    """It becomes a link, so it must not be a script."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    return url.lower().startswith(("http://", "https://")) and bool(parts.hostname)


def _natural(name: str) -> list[tuple[int, str]]:
    """A key that sorts cage-2 before cage-10."""
    parts = re.split(r"([0-9]{1,9})", name.casefold())
    return [(int(part), "") if i % 2 else (0, part) for i, part in enumerate(parts)] + [(-1, name)]

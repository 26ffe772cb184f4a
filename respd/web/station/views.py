"""The ward as the station's script wants it. A tile's `live` has the shape of the box's page's."""

from typing import Any

from respd.outputs.mqtt.fleet_view import HeardReading, Place
from respd.web.page_state import STALE_SECONDS
from respd.web.station.outages import BROKER, Outage
from respd.web.station.trend import BIN_SECONDS, BINS
from respd.web.station.ward import Ward, alarms_of
from respd.web.views import box_faults


def ward_view(ward: Ward, now: float) -> dict[str, Any]:
    """Everything that changes each second."""
    outages = ward.outages.standing
    return {
        "connected": ward.connected,
        "broker_outage": _outage(outages.get(BROKER), now),
        "boxes": [
            {
                "name": box,
                "page": ward.pages.get(box),
                "outage": _outage(outages.get(box), now),
                "faults": _faults(ward, box),
            }
            for box in ward.boxes()
        ],
        "tiles": [place and _tile(ward, place, now) for place in ward.places()],
    }


def trends_view(ward: Ward, now: float) -> dict[str, Any]:
    """Each tile's trend."""
    trends = [
        {"box": place[0], "name": place[1], "patient": ward.tile(place).patient}
        | ward.tile(place).trend.view(now)
        for place in ward.fleet.monitors
    ]
    return {"bin_seconds": BIN_SECONDS, "bins": BINS, "trends": trends}


def _faults(ward: Ward, box: str) -> list[str]:
    if (health := ward.health.get(box)) is None:
        return []
    pushes = [f"Alarms may not reach a phone. {health.push_fault}."] * bool(health.push_fault)
    return [*pushes, *box_faults(health)]


def _outage(outage: Outage | None, now: float) -> dict[str, Any] | None:
    if outage is None:
        return None
    return {
        "title": outage.loss.title,
        "message": outage.loss.message,
        "seconds": round(now - outage.since),
        "acknowledged": outage.acknowledged,
    }


def _tile(ward: Ward, place: Place, now: float) -> dict[str, Any]:
    heard, tile = ward.fleet.monitors[place], ward.tile(place)
    alarms = [
        alarm.model_dump() | {"seconds": round(alarm.seconds + now - heard.alarms_at)}
        for alarm in alarms_of(heard)
    ]
    known = {"box": place[0], "name": place[1], "patient_name": heard.name}
    if ward.is_missed(place, now):
        return known | {"live": None, "last_alarm": alarms[0]["title"] if alarms else None}
    reading = heard.reading.model_dump(exclude={"time"})
    if now - heard.at > STALE_SECONDS:
        reading = HeardReading(paused=heard.reading.paused).model_dump(exclude={"time"})
    picture = {"key": f"{tile.picture_at:.3f}", "seconds": round(now - tile.picture_at)}
    live = heard.settings.model_dump() | {
        "name": heard.name,
        "reading": reading,
        "alarms": alarms,
        "acknowledged": heard.alarms.acknowledged,
        "alarms_off": heard.alarms.off,
        "confirm_chest": heard.alarms.confirm_chest,
        "picture": picture if tile.picture else None,
    }
    return known | {"live": live}

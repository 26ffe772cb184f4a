"""Discovery messages, one for each entity, since that form works in every Home Assistant."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from respd import __version__
from respd.outputs.homeassistant import entities
from respd.outputs.homeassistant.entities import Entity
from respd.outputs.mqtt import payloads
from respd.outputs.mqtt.topics import box_topic, monitor_topic
from respd.records.storage import file_name

_CACHED_DEVICES = 256  # the messages are asked for every second; no box has so many monitors

# `situation` changes only when someone should be told again, and so triggers the blueprint.
# An alarm that is recurring counts as one state, whether it stands or not.
# In a litter, whom the messages name is part of it, since a notification repeats its first words.
_ALARM_ATTRIBUTES = """{% set recurring = value_json.get('recurring', []) %}
{% set steady = value_json.details | rejectattr('name', 'in', recurring) | list %}
{% set whom = steady | map(attribute='message') | join(' ') | regex_findall('[Pp]atient [0-9]+') %}
{{ {
  'active': value_json.active,
  'priority': value_json.priority,
  'acknowledged': value_json.acknowledged,
  'message': value_json.details | map(attribute='message') | join(' '),
  'situation': (steady | map(attribute='name') | list + steady | map(attribute='priority') | list
    + ['acknowledged' if value_json.acknowledged else 'open'] + recurring + whom) | join(' '),
  'critical': value_json.details | selectattr('priority', 'eq', 'critical')
    | map(attribute='name') | list,
  'recurring': recurring,
  'off': value_json.get('off', []),
  'confirm_chest': value_json.get('confirm_chest', false),
  'paused': value_json.paused > 0 or value_json.get('discharged', false),
  'patient': value_json.get('name'),
  'command_topic': COMMAND_TOPIC,
} | tojson }}"""


@lru_cache(_CACHED_DEVICES)
def announce_box(prefix: str, box: str) -> Mapping[str, bytes]:
    """The retained topics and payloads that make a box a device, with its health."""
    device = _device(f"respd_{file_name(box)}", box, "Box")
    return _announce(prefix, device, entities.BOX_ENTITIES, partial(box_topic, box), box)


@lru_cache(_CACHED_DEVICES)
def announce_monitor(
    prefix: str, box: str, monitor: str, *, pulse: bool, snapshot: bool, litter: bool = False
) -> Mapping[str, bytes]:
    """The retained topics and payloads that make a monitor a device."""
    identifier = f"respd_{file_name(box)}__{file_name(monitor)}"
    device = _device(identifier, f"{box} {monitor}", "Breathing monitor")
    offered = [
        *entities.MONITOR_ENTITIES,
        *[entities.PULSE] * pulse,
        *[entities.SNAPSHOT] * snapshot,
    ]
    if litter:
        offered = [
            replace(each, name=f"{each.name}, patient 1")
            if each.key in entities.OF_FIRST_PATIENT
            else each
            for each in offered
        ]
    return _announce(prefix, device, offered, partial(monitor_topic, box, monitor), box)


def _device(identifier: str, name: str, model: str) -> dict[str, str]:
    return {
        "identifiers": identifier,
        "name": name,
        "manufacturer": "respd",
        "model": model,
        "sw_version": __version__,
    }


def _announce(
    prefix: str,
    device: Mapping[str, str],
    offered: Iterable[Entity],
    topic: Callable[[str], str],
    box: str,
) -> dict[str, bytes]:
    node = device["identifiers"]
    statuses = sorted({box_topic(box, "status"), topic("status")})
    return {
        f"{prefix}/{entity.component}/{node}/{entity.key}/config": payloads.encode(
            {
                "name": entity.name,
                "unique_id": f"{node}-{entity.key}",
                "device": device,
                "origin": {"name": "respd", "sw_version": __version__},
                "availability": [{"topic": status} for status in statuses],
                "availability_mode": "all",
                "qos": 1,
                **_wiring(entity, topic),
                **entity.options,
            }
        )
        for entity in offered
    }


def _wiring(entity: Entity, topic: Callable[[str], str]) -> dict[str, Any]:
    wiring: dict[str, Any] = {}
    if entity.leaf:
        wiring["topic" if entity.component == "camera" else "state_topic"] = topic(entity.leaf)
    if entity.leaf in entities.EXPIRY_SECONDS:
        wiring["expire_after"] = entities.EXPIRY_SECONDS[entity.leaf]
    if entity.component in ("button", "select", "number"):
        wiring["command_topic"] = topic("command")
    if entity is entities.ANY_ALARM:
        # As a quoted string, a name is only ever text to the template.
        quoted = json.dumps(topic("command"), ensure_ascii=False)
        wiring["json_attributes_topic"] = topic("alarms")
        wiring["json_attributes_template"] = _ALARM_ATTRIBUTES.replace("COMMAND_TOPIC", quoted)
    return wiring

"""The entities that Home Assistant is offered, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from respd.alarms.table import ALARMS
from respd.core.night import Verdict
from respd.core.reading import STATES, Change, Priority
from respd.outputs.mqtt import payloads
from respd.outputs.mqtt.topics import SILENT_SECONDS
from respd.settings.commands import Command, Pause, Simple
from respd.settings.profiles import PROFILES
from respd.settings.subject import SubjectSettings

RATE_UNIT = "breaths/min"
_SETTINGS = SubjectSettings.model_json_schema()["properties"]

# Seconds after which a value is withdrawn though nobody said `offline`, as when the broker itself
# has hung: ten missed readings, or three missed repeats.
EXPIRY_SECONDS = {"reading": SILENT_SECONDS, "alarms": 35, "diagnostics": 35, "health": 35}


@dataclass(frozen=True, slots=True)
class Entity:
    """One entity of a device."""

    component: str
    key: str  # unique in the device; Home Assistant remembers it, so it must never change
    name: str
    leaf: str | None  # the topic that holds its state
    options: Mapping[str, Any]  # further keys of its discovery message


def _sensor(leaf: str, key: str, name: str, value: str = "", **options: Any) -> Entity:
    template = f"{{{{ {value or f'value_json.{key}'} }}}}"
    return Entity("sensor", key, name, leaf, {"value_template": template, **options})


def _measure(leaf: str, key: str, name: str, unit: str, value: str = "", **options: Any) -> Entity:
    return _sensor(
        leaf, key, name, value, unit_of_measurement=unit, state_class="measurement", **options
    )


def _flag(leaf: str, key: str, name: str, test: str, **options: Any) -> Entity:
    template = f"{{{{ none if ({test}) is none else 'ON' if ({test}) else 'OFF' }}}}"
    return Entity("binary_sensor", key, name, leaf, {"value_template": template, **options})


def _problem(leaf: str, key: str, name: str, test: str, **options: Any) -> Entity:
    return _flag(leaf, key, name, test, device_class="problem", **options)


def _alarm(name: str, title: str) -> Entity:
    """One that is off reads as unknown, since "OK" would say that someone is watching for it."""
    test = f"none if '{name}' in value_json.get('off', []) else '{name}' in value_json.active"
    return _problem("alarms", f"alarm_{name}", title, test)


def _of_night(key: str) -> str:
    return f"(value_json.get('last_night') or {{}}).get('{key}')"


def _button(command: Command, name: str, icon: str) -> Entity:
    press = payloads.encode(command.model_dump()).decode()
    return Entity("button", command.command, name, None, {"payload_press": press, "icon": icon})


def _control(component: str, key: str, name: str, **options: Any) -> Entity:
    templates = {
        "value_template": f"{{{{ value_json.{key} }}}}",
        "command_template": f"{{{{ {{'command': 'set', '{key}': value}} | tojson }}}}",
    }
    return Entity(
        component, key, name, "settings", {**templates, "entity_category": "config", **options}
    )


def _limit(key: str, name: str, unit: str) -> Entity:
    allowed = _SETTINGS[key]["anyOf"][0]
    least, most = allowed["minimum"], allowed["maximum"]
    return _control("number", key, name, min=least, max=most, mode="box", unit_of_measurement=unit)


_DIAGNOSTIC: dict[str, Any] = {"entity_category": "diagnostic"}
# These change every second, and would fill Home Assistant's database unasked.
_OPTIONAL: dict[str, Any] = {"enabled_by_default": False}

# The blueprint works from this entity's attributes, which discovery.py adds.
ANY_ALARM = _problem("alarms", "any_alarm", "Any alarm", "value_json.active")
PULSE = _measure(
    "reading", "pulse", "Pulse", "bpm", icon="mdi:heart-pulse", suggested_display_precision=0
)
SNAPSHOT = Entity("camera", "snapshot", "Snapshot", "snapshot", {})

MONITOR_ENTITIES = (
    _measure(
        "reading",
        "rate",
        "Breathing rate",
        RATE_UNIT,
        icon="mdi:lungs",
        suggested_display_precision=0,
    ),
    _measure(
        "settings",
        "last_night_rate",
        "Sleeping rate last night",
        RATE_UNIT,
        icon="mdi:sleep",
        suggested_display_precision=0,
    ),
    _measure(
        "settings",
        "baseline_rate",
        "Baseline sleeping rate",
        RATE_UNIT,
        _of_night("baseline"),
        icon="mdi:sleep",
        suggested_display_precision=0,
    ),
    _measure(
        "settings",
        "last_night_minutes",
        "Rest measured last night",
        "min",
        _of_night("minutes"),
        device_class="duration",
    ),
    _sensor(
        "settings",
        "last_night",
        "Last night",
        _of_night("verdict"),
        device_class="enum",
        options=get_args(Verdict),
        icon="mdi:weather-night",
    ),
    _sensor("settings", "name", "Patient", icon="mdi:paw"),
    _sensor(
        "reading",
        "state",
        "State",
        "value_json.get('litter_state') or value_json.state",
        device_class="enum",
        options=STATES,
    ),
    _measure("reading", "since_breath", "Time since breath", "s", **_OPTIONAL),
    _measure("reading", "depth", "Relative depth", "x", **_OPTIONAL),
    _sensor("reading", "regularity", "Regularity", state_class="measurement", **_OPTIONAL),
    ANY_ALARM,
    Entity(
        "event",
        "event",
        "Alarm event",
        "event",
        {
            "event_types": get_args(Change),
            "value_template": "{{ dict(value_json, event_type=value_json.change) | tojson }}",
        },
    ),
    *(_alarm(name, alarm.title) for name, alarm in ALARMS.items()),
    _sensor(
        "alarms",
        "alarms_off",
        "Alarms turned off",
        "value_json.get('off', []) | join(', ') or 'nothing'",
        icon="mdi:bell-off",
    ),
    _problem("alarms", "confirm_chest", "Confirm the chest", "value_json.get('confirm_chest')"),
    _sensor(
        "alarms",
        "priority",
        "Alarm priority",
        "value_json.priority or 'clear'",
        device_class="enum",
        options=("clear", *get_args(Priority)),
    ),
    _flag("alarms", "acknowledged", "Acknowledged", "value_json.acknowledged", icon="mdi:check"),
    _flag("alarms", "paused", "Paused", "value_json.paused > 0", icon="mdi:pause"),
    _flag(
        "reading",
        "discharged",
        "Discharged",
        "value_json.state == 'discharged'",
        icon="mdi:eye-off",
    ),
    _button(Pause(), "Pause", "mdi:pause"),
    _button(Simple(command="resume"), "Resume", "mdi:play"),
    _button(Simple(command="acknowledge"), "Acknowledge", "mdi:check"),
    _button(Simple(command="reset"), "New patient", "mdi:paw"),
    _button(Simple(command="discharge"), "Discharge", "mdi:exit-run"),
    _button(Simple(command="test"), "Test alarm", "mdi:bell-ring"),
    _control("select", "profile", "Profile", options=tuple(PROFILES)),
    _limit("rate_low", "Low limit", RATE_UNIT),
    _limit("rate_high", "High limit", RATE_UNIT),
    _limit("rate_urgent", "Urgent limit", RATE_UNIT),
    _limit("rate_resting", "Resting limit", RATE_UNIT),
    _limit("apnea_seconds", "Apnea time", "s"),
    _measure(
        "diagnostics",
        "confidence",
        "Confidence",
        "%",
        "(100 * (value_json.confidence or 0)) | round | int",
        **_DIAGNOSTIC,
    ),
    _measure("diagnostics", "fps", "Frame rate", "fps", **_DIAGNOSTIC),
    _sensor(
        "diagnostics", "frames_lost", "Frames lost", state_class="total_increasing", **_DIAGNOSTIC
    ),
    _sensor("settings", "mode", "Mode", "value_json.get('mode')", **_DIAGNOSTIC),
    _sensor("settings", "method", "Method", **_DIAGNOSTIC),
    _flag("settings", "recording", "Recording", "value_json.recording", **_DIAGNOSTIC),
)

# The keys of those that, in a litter, tell of its first patient alone.
OF_FIRST_PATIENT = {
    *("rate", "pulse", "since_breath", "depth", "regularity", "confidence"),
    *("last_night", "last_night_rate", "last_night_minutes", "baseline_rate"),
}

BOX_ENTITIES = (
    _measure(
        "health", "temperature_c", "Temperature", "°C", device_class="temperature", **_DIAGNOSTIC
    ),
    _measure(
        "health",
        "disk_free_mb",
        "Free disk",
        "MB",
        device_class="data_size",
        suggested_display_precision=0,
        **_DIAGNOSTIC,
    ),
    _problem("health", "throttled", "Throttled", "value_json.throttled", **_DIAGNOSTIC),
    _problem("health", "overload", "Overloaded", "value_json.overload is not none", **_DIAGNOSTIC),
    _problem("health", "under_voltage", "Under-voltage", "value_json.under_voltage", **_DIAGNOSTIC),
    _problem(
        "health",
        "storage_fault",
        "Storage fault",
        "value_json.storage_fault is not none",
        **_DIAGNOSTIC,
    ),
)

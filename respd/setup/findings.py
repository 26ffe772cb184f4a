"""What `respd doctor` makes of what it sees, and what it says to do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from respd.config.advice import RATE_PER_FPS
from respd.config.model import MonitorSettings
from respd.config.schema import as_toml
from respd.field.picture import BLACK_LEVEL, SLOWEST_FPS
from respd.field.region_check import region_fault
from respd.outputs.base import Health
from respd.setup.in_force import describe_policy

DIM_LEVEL = BLACK_LEVEL  # mean luma; below it, noise swamps a shallow breath
GLARING_LEVEL = 225  # white is 235 in video: most of such a picture has no texture left
SHORT_OF_FPS = 0.75  # a camera this far under what was asked of it is exposing for too long

_NO_READING: Mapping[str, Any] = {"state": "searching", "rate": None, "note": None, "alarms": ()}
_MORE_LIGHT = "Add light; an infrared lamp will do if the camera can see it."
_LIST_CAMERAS = "`respd cameras` lists the cameras; docs/admin/troubleshooting.md has each cure."
_CONFIRM = "Confirm the chest: check the box on the status page, and mark the patient's chest."
_BY_SOURCE = {
    "file": "Check the path in `source`, and that the daemon's user may read the file.",
    "stream": "Check the address in `source`; docs/admin/troubleshooting.md has each cure.",
}
_BY_STATE = {
    "searching": "Aim at the flank or chest, and move closer. The status page shows the picture.",
    "moving": "Try again when the patient rests. If it does, the camera shakes: fix its mount.",
    "still": "LOOK AT THE PATIENT NOW: it was breathing, and no breath is seen.",
    "absent": "The patient was seen to leave. Try again when it is back.",
    "blind": "Check the lens and the light, then unplug the camera and plug it in again.",
}


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """One line of the report."""

    level: Literal["ok", "warning", "fault"]
    subject: str
    text: str
    cure: str = ""


def judge_monitor(settings: MonitorSettings, seen: Mapping[str, Any]) -> Iterator[Diagnosis]:
    """`seen` is one monitor's part of the daemon's status."""
    reading = seen["reading"] or _NO_READING
    # A camera fault has a finding of its own, with the cause.
    if alarms := [name for name in reading["alarms"] if name != "camera_fault"]:
        yield Diagnosis("warning", "alarms", ", ".join(alarms), "Look at the patient first.")
    yield from _policy(settings)
    if seen["fault"] or not seen["fps"]:
        cure = _BY_SOURCE.get(settings.source_kind, _LIST_CAMERAS)
        yield Diagnosis("fault", "camera", seen["fault"] or "no frames have come", cure)
        return
    size = "{}x{}".format(*seen["size"]) if seen["size"] else "a trace"
    yield Diagnosis("ok", "camera", f"delivers {size}")
    yield _frame_rate(settings, seen["fps"])
    if seen["brightness"] is not None and settings.method != "depth":
        yield _light(seen["brightness"])
    shape = tuple(reversed(seen["size"] or ()))
    if shape and (fault := region_fault(shape, settings.region, settings.ignore)):
        yield Diagnosis("fault", "region", fault, "Correct `region` and `ignore` in the config.")
    else:
        yield from _cut_off(settings, seen["size"])
        yield _breathing(reading, settings)


def is_measured(reading: Mapping[str, Any]) -> bool:
    """As `Reading.is_measured`, for a reading's JSON."""
    return reading["rate"] is not None and not _litter_is_unwell(reading)


def _litter_is_unwell(reading: Mapping[str, Any]) -> bool:
    return reading.get("litter_state") not in (None, "breathing")


def judge_box(health: Health) -> Iterator[Diagnosis]:
    """The disk, the heat and the power."""
    if health.storage_fault:
        cure = "Free some space, or replace the SD card. Alarms go on, but nothing is saved."
        yield Diagnosis("fault", "disk", health.storage_fault, cure)
    elif (free := health.disk_free_mb) is not None:
        low = health.low_on_disk
        cure = "Delete old recordings, or keep less history." * low
        yield Diagnosis("warning" if low else "ok", "disk", f"{free:.0f} MB free", cure)
    if (degrees := health.temperature_c) is None:
        yield Diagnosis("ok", "temperature", "this box has no sensor")
    else:
        hot = health.hot
        cure = "Fit a heat sink or a fan, and keep the box away from the heat lamp." * hot
        yield Diagnosis("warning" if hot else "ok", "temperature", f"{degrees:.0f} C", cure)
    if health.overload:
        cure = "Stop other programs, or give this box fewer monitors or smaller pictures."
        yield Diagnosis("warning", "load", f"the box is overloaded: {health.overload}", cure)
    if health.under_voltage:
        cure = "Use the maker's own supply, and a powered hub for the cameras."
        yield Diagnosis("fault", "power", "the supply is too weak", cure)
    if health.throttled:
        cure = "Cool the box and check its supply."
        yield Diagnosis("warning", "throttling", "the processor is slowed down", cure)
    else:
        known = health.throttled is not None
        yield Diagnosis("ok", "throttling", "none" if known else "this box does not report it")


def _policy(settings: MonitorSettings) -> Iterator[Diagnosis]:
    """What the mode turns off is its purpose. What the table turns off may be forgotten."""
    if text := "; ".join(describe_policy(settings)):
        if any(level == "off" for _, level in settings.alarms):
            cure = "If that is not meant, take it out of the monitor's `alarms` table."
            yield Diagnosis("warning", "alarms", text, cure)
        else:
            yield Diagnosis("ok", "alarms", text)


def _cut_off(settings: MonitorSettings, size: Sequence[int] | None) -> Iterator[Diagnosis]:
    """A region or cage that leaves the picture was likely drawn for another size of picture."""
    for key, box in (("region", settings.region), ("crop", settings.cage)):
        if size and box and (box[0] + box[2] > size[0] or box[1] + box[3] > size[1]):
            text = f"{list(box)} leaves the picture of {size[0]}x{size[1]}"
            cure = f"A patient in the part outside is not seen. Correct `{key}` in the config."
            yield Diagnosis("warning", key, text, cure)
            return


def _frame_rate(settings: MonitorSettings, fps: float) -> Diagnosis:
    text = f"{fps:g} frames a second"
    cure = f"A camera slows down in the dark, or on a full bus or network. {_MORE_LIGHT}"
    if fps < SLOWEST_FPS:
        return Diagnosis("fault", "frame rate", f"{text}; at least 4 are needed", cure)
    if fps * RATE_PER_FPS < settings.limits.rate_urgent:
        text += f" resolve only {fps * RATE_PER_FPS:.0f} breaths/min, which is under rate_urgent"
        return Diagnosis("warning", "frame rate", text, cure)
    if settings.source_kind not in ("file", "stream") and fps < SHORT_OF_FPS * settings.fps:
        return Diagnosis("warning", "frame rate", f"{text}, of {settings.fps:g} asked for", cure)
    return Diagnosis("ok", "frame rate", text)


def _light(brightness: float) -> Diagnosis:
    text = f"brightness {brightness:.0f} of 255"
    if brightness < DIM_LEVEL:
        return Diagnosis("warning", "light", f"too dark: {text}", _MORE_LIGHT)
    if brightness > GLARING_LEVEL:
        cure = "Turn the camera away from the lamp or window, or unset lock_exposure."
        return Diagnosis("warning", "light", f"too bright: {text}", cure)
    return Diagnosis("ok", "light", text)


def _breathing(reading: Mapping[str, Any], settings: MonitorSettings) -> Diagnosis:
    if reading["state"] == "discharged":
        text = "not watched, since the patient was discharged"
        return Diagnosis("warning", "breathing", text, "Admit the next one on the status page.")
    if not is_measured(reading):
        state = reading.get("litter_state") or reading["state"]
        text = _none_found(reading, state)
        if settings.mode == "trend" and state != "blind":  # the bed may be empty
            cure = f"Try again while the pet sleeps there. If it does now: {_BY_STATE['searching']}"
            return Diagnosis("warning", "breathing", text, cure)
        return Diagnosis("fault", "breathing", text, _cure(state, settings))
    text = f"{reading['rate']:.0f}/min"
    if reading["region"]:
        text += f", measured at {reading['region']}"
    if reading["paused"]:
        return Diagnosis(
            "warning", "breathing", f"{text}; alarms are paused", "Resume the monitor."
        )
    if reading.get("vouched_by") == "motion" and settings.mode == "watch":
        text += "; only its motion says that this is the patient"
        return Diagnosis("warning", "breathing", text, _CONFIRM)
    return Diagnosis("ok", "breathing", text)


def _none_found(reading: Mapping[str, Any], state: str) -> str:
    """Of a litter, it names those in the worst state. One who was never found has no chest."""
    chests = reading["chests"] if _litter_is_unwell(reading) else ()
    if who := [f"patient {c['id']}" for c in chests if c["patient"] and c["state"] == state]:
        return f"none found for {' and '.join(who)} ({state})"
    return f"none found ({reading['note'] or state})"


def _cure(state: str, settings: MonitorSettings) -> str:
    """A setting that hides the chest looks like any of the other causes, so it is named first."""
    usual = _BY_STATE.get(state, "")
    hiding = [f"is under `ignore` = {as_toml(settings.ignore)}"] * bool(settings.ignore)
    hiding += [f"is outside `region` = {as_toml(settings.region)}"] * bool(settings.region)
    if not hiding or state == "blind":
        return usual
    check = f"Check on the status page whether the chest {', or '.join(hiding)}."
    return f"{usual} {check}" if state == "still" else f"{check} If not: {usual}"

"""A monitor's settings as the daemon would have them: the file's, under what commands have set."""

import json
from collections.abc import Iterator
from pathlib import Path

from respd.alarms.admission import Admission
from respd.config.advice import overlaps
from respd.config.model import Config, MonitorSettings
from respd.config.validation import dotted
from respd.records.storage import file_name
from respd.settings.subject import SubjectSettings


def settings_in_force(
    state_dir: Path, name: str, configured: MonitorSettings
) -> tuple[MonitorSettings, str | None]:
    """With a remark if the saved state could not be read. The folder is left untouched."""
    admission, remark = saved_admission(state_dir, name)
    return admission.in_force(configured), remark


def saved_admission(state_dir: Path, name: str) -> tuple[Admission, str | None]:
    """A monitor's patient and what commands have set, with a remark if they could not be read."""
    path = state_dir / "monitors" / f"{file_name(name)}.json"
    try:
        memory = json.loads(path.read_bytes())["content"]["memory"]
        saved = {key: memory[key] for key in Admission.model_fields if key in memory}
        return Admission.model_validate(saved), None
    except (FileNotFoundError, NotADirectoryError):
        return Admission(), None
    except OSError as error:
        cure = "; use sudo" * isinstance(error, PermissionError)
        cause = f"{error.strerror}{cure}"
    except (ValueError, LookupError, TypeError, RecursionError):
        cause = "it is damaged"
    return Admission(), f"a command may have set other limits: cannot read {path} ({cause})"


def overlaps_by_command(config: Config, state_dir: Path) -> list[str]:
    """Warnings of regions that overlap, where the file alone does not show it."""
    in_file = set(overlaps(config.monitor))
    in_force = {n: settings_in_force(state_dir, n, each)[0] for n, each in config.monitor.items()}
    return [
        f"with the regions that commands have set, {dotted(fault.path)} {fault.message}"
        for fault in overlaps(in_force)
        if fault not in in_file
    ]


def describe_policy(settings: SubjectSettings) -> Iterator[str]:
    """A line for each way in which the mode and the `alarms` table depart from the usual."""
    if settings.mode == "trend":
        yield "mode is trend: it follows the sleeping rate, and coming and going is normal"
    if off := settings.alarms_off:
        stop = "; nothing rings if breathing stops" * ("apnea" in off and "no_signal" in off)
        if "apnea" in off and not stop:
            stop = "; if breathing stops, only no_signal rings, after more than a minute"
        yield f"turned off: {', '.join(off)}{stop}"
    if settings.mode == "watch" and not settings.unwatched_seconds:
        yield "unwatched_seconds is 0: no_signal and camera_fault never turn critical"
    if fixed := [f"{name} is {to}" for name, to in settings.alarms if to not in (None, "off")]:
        yield f"fixed priorities: {', '.join(fixed)}"

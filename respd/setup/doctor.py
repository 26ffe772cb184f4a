"""Look at the box through the running daemon, or through a trial run if there is none."""

import os
import shlex
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from respd.config.loading import DEFAULT_PATH, check_config
from respd.config.model import Config
from respd.core.errors import ConfigError
from respd.daemon.daemon import Daemon
from respd.daemon.health import read_health
from respd.daemon.status import read_status
from respd.outputs.base import Health
from respd.outputs.mqtt import payloads
from respd.outputs.mqtt.delivery import check_delivery
from respd.setup.findings import Diagnosis, is_measured, judge_box, judge_monitor
from respd.setup.first_config import SERVICE_STATE_DIR
from respd.setup.in_force import overlaps_by_command
from respd.setup.journald import judge_journal
from respd.setup.push_checks import judge_pushes

LOOK_SECONDS = 0.5
STEADY_SECONDS = 6  # a fault that lasts this long is not just the start

Status = Mapping[str, Any]
Section = tuple[str, list[Diagnosis]]


def examine(path: Path, seconds: float, *, push: bool = False) -> Iterator[Section]:
    """Headings and their findings, each as soon as it is known. It watches `seconds` at most.

    With `push`, each address under [notify] is sent a test.
    """
    try:
        checked = check_config(path)
    except ConfigError as error:
        yield "Config", [Diagnosis("fault", "config", str(error))]
        return
    config = checked.config
    # Without a state_dir, systemd chooses the service's, and it is not this user's.
    elsewhere = [] if "state_dir" in config.model_fields_set else [SERVICE_STATE_DIR]
    folders = [config.state_dir, *elsewhere]
    folder = next((folder for folder in folders if read_status(folder)), config.state_dir)
    warnings = *checked.warnings, *overlaps_by_command(config, folder)
    advice = [Diagnosis("warning", "config", warning) for warning in warnings]
    yield "Config", advice or [Diagnosis("ok", "config", f"{path} has no faults")]

    status = read_status(folder)
    health = Health(**status["health"]) if status else read_health(folder)
    ways_out = [*_broker(config, health), *judge_pushes(config, health, try_them=push)]
    start, reload = _commands(path)
    yield "Box", [_service(status, folders, start), *ways_out, *judge_box(health), *judge_journal()]

    if status:
        monitors = _watch(lambda: read_status(folder) or status, seconds)
    else:
        with _trial(config) as look:
            monitors = _watch(look, seconds)
    for name, settings in config.monitor.items():
        if name in monitors:
            yield f"Monitor {name}", list(judge_monitor(settings, monitors[name]))
        else:
            cure = f"Reload it: {reload}"
            yield f"Monitor {name}", [Diagnosis("fault", "monitor", "the service lacks it", cure)]


def _commands(path: Path) -> tuple[str, str]:
    """How the daemon of this config is started, and reloaded. systemd reads only the default."""
    if path == DEFAULT_PATH:
        return "sudo systemctl enable --now respd", "sudo systemctl reload respd"
    return f"respd run --config {shlex.quote(str(path))}", "send its process SIGHUP"


def _service(status: Status | None, folders: list[Path], start: str) -> Diagnosis:
    if status:
        return Diagnosis("ok", "service", f"runs as process {status['pid']}")
    if any(os.path.lexists(folder) and not os.access(folder, os.R_OK) for folder in folders):
        cure = "Use sudo. If the service runs, its cameras will show as busy below."
        return Diagnosis("warning", "service", "this user may not look at it", cure)
    cure = f"Start it when all is well: {start}"
    return Diagnosis("warning", "service", "not running, so nobody is watched", cure)


def _broker(config: Config, health: Health) -> Iterator[Diagnosis]:
    if config.mqtt is None:
        return
    where = config.mqtt.where
    if health.broker_connected and health.delivery_fault:
        cure = "Alarms may not reach a phone. docs/admin/mqtt.md gives access rules that work."
        yield Diagnosis("fault", "broker", f"{where}: {health.delivery_fault}", cure)
        return
    cause = check_delivery(config.mqtt, config.box, payloads.health(health))
    if cause and health.broker_connected and health.read_back_seconds is not None:
        cure = "That is harmless if the password is a credential that only the service can read."
        yield Diagnosis("warning", "broker", f"the service is connected, but here: {cause}", cure)
    elif cause:
        cure = "No alarm reaches a phone. Check [mqtt] and the access rules (docs/admin/mqtt.md)."
        yield Diagnosis("fault", "broker", f"{where}: {cause}", cure)
    elif health.broker_connected is False:
        cure = "See why in `journalctl -u respd`; after a change to the config, reload it."
        text = f"{where} answers, but the service has no link ({health.delivery_fault})"
        yield Diagnosis("fault", "broker", text, cure)
    else:
        yield Diagnosis("ok", "broker", f"logged in at {where}, and messages come back")


@contextmanager
def _trial(config: Config) -> Iterator[Callable[[], Status]]:
    """The daemon's own monitors, with nothing published, served or kept."""
    monitors = {name: m.model_copy(update={"record": False}) for name, m in config.monitor.items()}
    with tempfile.TemporaryDirectory(prefix="respd-doctor-") as folder:
        quiet = Config(box=config.box, state_dir=Path(folder), monitor=monitors)
        with closing(Daemon(quiet)) as daemon:

            def look() -> Status:
                daemon.tend()
                return daemon.describe()

            yield look


def _watch(look: Callable[[], Status], seconds: float) -> Status:
    """The monitors, once each has a rate, `apnea` or a lasting fault, or when the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        monitors: Status = look()["monitors"]
        if time.monotonic() >= deadline or all(map(_is_settled, monitors.values())):
            return monitors
        time.sleep(LOOK_SECONDS)


def _is_settled(seen: Status) -> bool:
    reading = seen["reading"]
    if reading is None or reading["t"] < STEADY_SECONDS:
        return False
    no_camera = seen["fault"] and not seen["fps"]
    blind = seen["fps"] and reading["state"] == "blind" and "camera_fault" in reading["alarms"]
    empty = reading["state"] == "discharged"
    stopped = "apnea" in reading["alarms"]
    return bool(is_measured(reading) or stopped or no_camera or blind or empty)

"""The daemon's main loop: signals, reloads and the watchdog."""

import logging
import os
import select
import signal
from collections.abc import Callable
from contextlib import closing

from respd import __version__
from respd.config.loading import Checked
from respd.config.model import Config
from respd.config.passwords import passwords
from respd.config.schema import as_key
from respd.core.errors import ConfigError
from respd.daemon.daemon import Daemon
from respd.daemon.engine_builder import build_in_background
from respd.daemon.folder import claim
from respd.daemon.sd_notify import Notifier
from respd.daemon.status import offer_status
from respd.models import runtime
from respd.outputs.journal import keep_secret
from respd.settings.changes import changed_keys

log = logging.getLogger(__name__)

TURN_SECONDS = 0.25  # between looks at the monitors


def serve(read_config: Callable[[], Checked]) -> None:
    """Run until SIGTERM or SIGINT. `read_config` is called again at each SIGHUP."""
    signals = _catch_signals()
    systemd = Notifier()
    runtime.engine_builder = build_in_background
    config = _adopt(read_config())
    claim(config.state_dir)
    with closing(Daemon(config)) as daemon, offer_status(daemon.state_dir, daemon.describe):
        log.info("respd %s started: %s", __version__, _outline(config))
        systemd.ready()
        while (received := _await_signal(signals)) in (None, signal.SIGHUP):
            if received:
                systemd.reloading()
                _reload(daemon, read_config)
                systemd.ready()
            if daemon.tend():
                systemd.feed_watchdog()
            systemd.status(daemon.status_line())
        systemd.stopping()
    log.info("respd stopped")


def _catch_signals() -> int:
    """A pipe that gets a byte for each signal.

    Not an Event or a Queue: on Python 3.10 their timeouts follow the wall clock.
    """
    reading, writing = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    return reading


def _await_signal(signals: int) -> int | None:
    has_come = select.select([signals], [], [], TURN_SECONDS)[0]
    return os.read(signals, 1)[0] if has_come else None


def _reload(daemon: Daemon, read_config: Callable[[], Checked]) -> None:
    try:
        config = _adopt(read_config())
        if config.mqtt and config.mqtt != daemon.config.mqtt:
            config.mqtt.read_password()  # never give up a working link for a hopeless one
    except ConfigError as error:
        for line in f"reload refused, the old settings stay: {error}".split("\n"):
            log.error("%s", line, extra={"always": True})
        return
    if config.state_dir != daemon.state_dir:
        log.warning("state_dir changes only at a restart; %s is still in use", daemon.state_dir)
    _log_changes(daemon.config, config)
    daemon.configure(config)
    log.info("reloaded: %s", _outline(config), extra={"always": True})


def _log_changes(old: Config, new: Config) -> None:
    for key in changed_keys(old, new):
        is_of_monitor = key.path[0] == "monitor" and len(key.path) > 2
        monitor, path = (key.path[1], key.path[2:]) if is_of_monitor else (None, key.path)
        extra = {"always": True, "monitor": monitor}
        log.info("settings changed: %s %s", ".".join(map(as_key, path)), key.how, extra=extra)


def _adopt(checked: Checked) -> Config:
    keep_secret(passwords(checked.config))
    for warning in checked.warnings:
        log.warning("%s", warning)
    return checked.config


def _outline(config: Config) -> str:
    monitors = (f"{name} ({m.profile}, {m.method})" for name, m in config.monitor.items())
    return f"box {config.box} watches {', '.join(monitors)}"

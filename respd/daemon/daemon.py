"""All the monitors and outputs of one box."""

import logging
import os
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from respd.config.model import Config, MonitorSettings
from respd.config.sharing import with_crops
from respd.core.arrays import Picture
from respd.core.errors import CommandError
from respd.daemon.background import BackgroundWork
from respd.daemon.health import log_changes, read_health, troubles
from respd.daemon.heap import release_free_pages
from respd.daemon.monitor_thread import MonitorContext
from respd.daemon.output_slots import OutputSlots
from respd.daemon.page_sources import DaemonPageSources
from respd.daemon.source_pool import SourcePool
from respd.daemon.supervisor import Supervisor
from respd.daemon.transfer import Transfers
from respd.methods.registry import ChainSettings
from respd.outputs.base import Health, Outcome, Report
from respd.outputs.journal.commands import log_refused
from respd.records.clips.folder import ClipFolder
from respd.settings.clips import ClipSettings
from respd.settings.commands import Command, Count, Label, Note, Seen, Strike

log = logging.getLogger(__name__)

HEALTH_SECONDS = 5.0
DETECTOR_METHODS = ("motion", "depth")  # their background work is only ever a hint
STOP_SECONDS = 4.0  # for the monitors to close their cameras and recordings


class Daemon:
    """The outputs' `DaemonHandle`. `configure`, `tend` and `close` belong to the main loop."""

    def __init__(self, config: Config) -> None:
        self.config, self.state_dir = config, config.state_dir
        self._background = BackgroundWork()
        self._sources = SourcePool()
        self._overload: str | None = None
        self._outputs = OutputSlots(self, self.state_dir)
        self._outputs.page_sources = DaemonPageSources(self._outputs, self._context_of)
        ClipFolder(self.state_dir).remove_drafts()
        self._supervisors: dict[str, Supervisor] = {}  # replaced, never changed: others read it
        self._transfers = Transfers(lambda: self.config, lambda name: self._supervisors.get(name))
        self._health, self._health_due = Health(), 0.0
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Start, change and stop monitors and outputs to match. The others are not disturbed."""
        old = self._supervisors
        self._retire([old[name] for name in old if name not in config.monitor])
        monitors = with_crops(config.monitor, {name: old[name].context.settings for name in old})
        sources = self._sources.configure(monitors)
        self._supervisors = {
            name: old.get(name) or self._supervise(name, settings)
            for name, settings in monitors.items()
        }
        if config.box != self.box:
            self._outputs.mqtt.configure(None, None)  # it must take its leave under the old name
        self.config = config
        self._outputs.configure(config)
        for name, supervisor in self._supervisors.items():
            if name not in old and (mqtt := self._outputs.mqtt.output):
                for told in supervisor.context.keeper.unconfirmed:
                    mqtt.resend(name, told.time, told.events)
            self._configure_clips(supervisor.context, config.clips)
            supervisor.context.source, cages = sources[name]
            supervisor.context.cages = cages if len(cages) > 1 else ()
            if supervisor.context.settings != monitors[name]:
                supervisor.context.settings = monitors[name]

    def tend(self) -> bool:
        """Restart what needs it. False if a monitor is stuck beyond that."""
        advancing = [supervisor.check() for supervisor in self._supervisors.values()]
        self._shed_load()
        advancing.append(self._background.check(shedding=bool(self._overload)))
        self._outputs.retry()
        if time.monotonic() >= self._health_due:
            self._health_due = time.monotonic() + HEALTH_SECONDS
            before, self._health = self._health, read_health(self.state_dir)
            log_changes(before, self._health)
            release_free_pages()
        return all(advancing)

    def close(self) -> None:
        """Stop the monitors, then flush the outputs."""
        self._retire(list(self._supervisors.values()))
        self._sources.close()
        self._outputs.close()
        self._background.close()

    @property
    def box(self) -> str:
        """The box's name."""
        return self.config.box

    def monitors(self) -> Mapping[str, ChainSettings]:
        """The monitors that run now, and the settings in force."""
        return {name: supervisor.settings for name, supervisor in self._supervisors.items()}

    def latest(self, monitor: str) -> Report | None:
        """The last report."""
        supervisor = self._supervisors.get(monitor)
        return supervisor.context.latest if supervisor else None

    def picture(self, monitor: str) -> Picture | None:
        """A copy of a recent frame."""
        supervisor = self._supervisors.get(monitor)
        thread = supervisor.thread if supervisor else None
        return thread.camera.picture() if thread else None

    def health(self) -> Health:
        """The box's health, with what the writers and the link have found."""
        mqtt, history = self._outputs.mqtt.output, self._outputs.history.output
        faults = [supervisor.context.keeper.fault for supervisor in self._supervisors.values()]
        faults = [self._health.storage_fault, *faults, history.fault if history else None]
        pushes = self._outputs.pushes.output
        clips = [supervisor.context.clips for supervisor in self._supervisors.values()]
        return replace(
            self._health,
            push_fault=pushes.fault if pushes else None,
            clip_fault=next((each.fault for each in clips if each and each.fault), None),
            storage_fault=next(filter(None, faults), None),
            broker_connected=mqtt.connected if mqtt else None,
            overload=self._overload,
            page_url=self.config.page_url,
            delivery_fault=mqtt.delivery_fault if mqtt else None,
            read_back_seconds=mqtt.read_back_seconds if mqtt else None,
        )

    def send(self, monitor: str, command: Command) -> Outcome:
        """Queue a command, and give its outcome. Raises CommandError."""
        if not (supervisor := self._supervisors.get(monitor)):
            raise CommandError(f"this box has no monitor named {monitor[:80]!r}")
        try:
            outcome = self._transfers.send(supervisor, self._resolved(monitor, command))
        except CommandError as error:
            log_refused(monitor, command, error)
            raise
        outcome.add_done_callback(lambda done: log_refused(monitor, command, done.exception()))
        return outcome

    def _resolved(self, monitor: str, command: Command) -> Command:
        """With the record that it is about. Raises CommandError."""
        if isinstance(command, Note | Count | Label) and not self.config.history.enabled:
            raise CommandError(f"a {command.command} is kept in the history, which is turned off")
        if isinstance(command, Label | Seen):
            command = self._outputs.alarm_log.resolve(monitor, command)
        if isinstance(command, Strike):
            if not ((history := self._outputs.history.output) and (last := self.latest(monitor))):
                raise CommandError("notes and counts are kept in the history, which is not running")
            command = history.resolve(monitor, last.patient, command)
        return command

    def describe(self) -> dict[str, Any]:
        """What `read_status` gives."""
        monitors = {name: supervisor.describe() for name, supervisor in self._supervisors.items()}
        health = asdict(self.health())
        return {"pid": os.getpid(), "box": self.box, "health": health, "monitors": monitors}

    def status_line(self) -> str:
        """For `systemctl status`: the box's own troubles, then the monitors, alarms first."""
        health = self.health()
        parts = troubles(health)
        if health.broker_connected is False:
            parts.append("no link to the broker")
        elif health.delivery_fault:
            parts.append("the broker does not deliver")
        if health.overload:
            parts.append("the box is overloaded")
        if health.push_fault:
            parts.append("pushes fail")
        if health.storage_fault:
            parts.append(f"cannot save: {health.storage_fault}")
        reports = [(name, self.latest(name)) for name in self._supervisors]
        reports.sort(key=lambda pair: not (pair[1] and pair[1].reading.alarms))
        return "; ".join([*parts, *(f"{name}: {_in_brief(report)}" for name, report in reports)])

    def _supervise(self, name: str, settings: MonitorSettings) -> Supervisor:
        def uses_detector() -> bool:
            return self.config.monitor.get(name, settings).method in DETECTOR_METHODS

        executor = self._background.executor(name, uses_detector)
        return Supervisor(name, settings, self.state_dir, executor, self._outputs.publish)

    def _shed_load(self) -> None:
        """One monitor that falls behind stops the optional work of all."""
        states = filter(None, (supervisor.overload for supervisor in self._supervisors.values()))
        before, self._overload = self._overload, "; ".join(states) or None
        for supervisor in self._supervisors.values():
            supervisor.context.shedding = bool(self._overload)
        if self._overload and not before:
            log.warning("the box is overloaded: %s", self._overload)
        elif before and not self._overload:
            log.info("no longer so: the box is overloaded")

    def _context_of(self, monitor: str) -> MonitorContext | None:
        supervisor = self._supervisors.get(monitor)
        return supervisor.context if supervisor else None

    def _configure_clips(self, context: MonitorContext, settings: ClipSettings) -> None:
        if (clips := context.clips) and settings.enabled:
            clips.settings = settings
        elif clips:
            context.clips = None
            clips.close()
        elif settings.enabled:
            from respd.records.clips.recorder import ClipRecorder  # it loads a video encoder

            context.clips = ClipRecorder(context.name, settings, ClipFolder(self.state_dir))

    def _retire(self, supervisors: list[Supervisor]) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        for supervisor in supervisors:
            supervisor.stop()
        for supervisor in supervisors:
            supervisor.finish(deadline)
        for supervisor in supervisors:
            if clips := supervisor.context.clips:
                clips.close(deadline - time.monotonic())


def _in_brief(report: Report | None) -> str:
    if report is None:
        return "starting"
    reading = report.reading
    words = [f"{reading.rate:.0f}/min" if reading.is_measured else reading.worst_state]
    words += [alarm.upper() for alarm in reading.alarms] + ["paused"] * bool(reading.paused)
    return ", ".join(words)

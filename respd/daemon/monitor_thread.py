"""One monitor's thread: wait for a frame, advance the chain, publish."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from respd.capture.shared import SharedSource
from respd.config.model import MonitorSettings
from respd.core.errors import CommandError
from respd.core.evidence import Wave
from respd.core.frame import Frame, TraceRow
from respd.core.reading import Update
from respd.daemon.camera import MonitorSource, source_of
from respd.daemon.envelope import check_envelope, is_repeat
from respd.daemon.guarded_monitor import GuardedMonitor
from respd.daemon.overload import BLIND_CAUSE, LoadShedder
from respd.daemon.state_store import StateStore
from respd.monitor import Monitor
from respd.outputs.base import Outcome, Report
from respd.outputs.journal.commands import log_obeyed
from respd.records.step import Step
from respd.settings.commands import Annotation, Command
from respd.web.live_view import LiveView

if TYPE_CHECKING:
    from respd.records.clips.recorder import ClipRecorder
    from respd.records.recording.recorder import Recorder

log = logging.getLogger(__name__)

READ_SECONDS = 0.2  # the longest that a command or a stop waits while no frame comes
SAVE_REPORTS = 3  # the longest that a command's reply waits for a slow disk
RECORDER_START_SECONDS = 0.5  # on a slower disk, a fault shows in the reports
RECORDER_CLOSE_SECONDS = 2.0
UNCONFIRMED = "this patient was restored from a backup, and needs confirmation"

QueuedCommand = tuple[Command, Outcome]


@dataclass(slots=True)
class MonitorContext:
    """What belongs to a monitor, and outlasts any one thread that works for it."""

    name: str
    settings: MonitorSettings  # a reload puts new ones here, and the thread picks them up
    keeper: StateStore
    orders: queue.SimpleQueue[QueuedCommand]
    latest: Report | None = None
    reports: int = 0  # the sign of life that the watchdog hangs on
    frames_lost: int = 0  # by sources that have since been closed
    clips: "ClipRecorder | None" = None  # a reload may put one here, or take it away
    live_view: LiveView = field(default_factory=LiveView)
    shedding: bool = False  # this monitor or another one is overloaded
    source: SharedSource | None = None  # a reload puts another here before the new settings
    cages: tuple[str, ...] = ()  # as in a `Report`


class MonitorThread:
    """Runs from when it is made until `stop`. A stuck one cannot be ended, only disowned."""

    def __init__(
        self,
        bed: MonitorContext,
        state_dir: Path,
        executor: Executor,
        publish: Callable[[Report], None],
        hold: tuple[str, float] | None = None,
    ) -> None:
        self._context, self._state_dir, self._publish = bed, state_dir, publish
        self._settings = bed.settings
        self._about = {"monitor": bed.name}
        self.chain = GuardedMonitor(bed.name, bed.settings, bed.keeper, executor, time.monotonic())
        if hold:
            self.chain.hold(*hold)
        self.camera = MonitorSource(bed.name, bed.settings, bed.source)
        self.load = LoadShedder()
        self._recorder: Recorder | None = None
        self._stopping = False
        self._unsaved: list[tuple[Monitor, Command, Outcome]] = []  # with who obeyed each
        self._saving: list[tuple[Outcome, int]] = []  # each with the last report to wait for
        self._thread = threading.Thread(target=self._run, name=bed.name, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Ask the thread to end, once the last command has shown in a report."""
        self._stopping = True

    def join(self, timeout_seconds: float) -> None:
        """Wait for the thread to end after `stop`. If it does not, it is disowned.

        Its camera is then taken from it, and it changes and publishes nothing if it ever wakes.
        """
        self._thread.join(max(0.0, timeout_seconds))
        self.chain.retire()
        if self._thread.is_alive():
            threading.Thread(target=self._release, name="release", daemon=True).start()

    def _run(self) -> None:
        try:
            self._record_as_wanted()
            while not self.chain.retired and (self._unsaved or self._saving or not self._stopping):
                self._turn()
        finally:
            self._release()

    def _turn(self) -> None:
        asked_at = time.monotonic()
        try:
            if self._context.settings is not self._settings:
                self._reconfigure(self._context.settings)
            while not (self._context.orders.empty() or self.chain.retired):
                self._obey(*self._context.orders.get())
        except Exception as error:  # whatever it is, the monitor must not fall silent
            self.chain.fail(error, asked_at)
        item, step = self._measure(asked_at)
        reports = [self._report(update, step.wave) for update in step.updates]
        try:
            self._keep_pictures(item, filter(None, reports), item.time if item else asked_at)
        except Exception:  # they are a convenience, and the alarms have gone out
            log.exception("the clip or the live view failed", extra=self._about)
        if self._recorder:
            self._recorder.add(step)

    def _measure(self, asked_at: float) -> tuple[Frame | TraceRow | None, Step]:
        """What the source gave, and what came of it."""
        self.camera.shedding = self._context.shedding
        self.camera.cage = self.chain.monitor.settings.cage
        earlier_fault = self.camera.fault  # it explains the gap that a frame now ends
        item, source = self.camera.read(READ_SECONDS), self.camera.source
        fault = self.camera.fault or earlier_fault
        admitted = self.load.admit(item, time.monotonic(), source.queue_seconds, source.behind_at)
        if self.load.state:
            fault = f"{BLIND_CAUSE} ({fault})" if fault else BLIND_CAUSE
        began, used = time.monotonic(), time.thread_time()
        step = self.chain.advance(item if admitted else None, asked_at, fault)
        if step.frame is not None:
            self.load.note_cost(time.monotonic() - began, time.thread_time() - used)
        for update in step.updates:
            self.load.note_reading(update.reading)
        return item, step

    def _keep_pictures(
        self, item: Frame | TraceRow | None, reports: Iterable[Report], now: float
    ) -> None:
        monitor, clips = self.chain.monitor, self._context.clips
        if isinstance(item, Frame) and not self.chain.retired:
            if clips:
                clips.add(item, monitor.settings)
            if not self.chain.fault:  # on an overloaded box, the page asks for fewer pictures
                self._context.live_view.add(item, monitor)
        if clips:
            for report in reports:
                clips.publish(report, now, self._context.keeper.memory)

    def _report(self, update: Update, wave: Wave | None) -> Report | None:
        if self.chain.retired:
            return None
        context = self._context
        # A monitor that was rebuilt counts from 1 again; its readings go on where they were.
        shift = context.reports + 1 - update.reading.t
        if wave and shift:
            breaths = tuple(breath + shift for breath in wave.breaths)
            wave = replace(wave, end=wave.end + shift, breaths=breaths)
        unconfirmed = self.chain.monitor.admission.unconfirmed and not update.alarms.discharged
        note = "; ".join(filter(None, (update.reading.note, UNCONFIRMED * unconfirmed))) or None
        report = Report(
            monitor=context.name,
            time=datetime.now(timezone.utc),
            reading=replace(update.reading, t=context.reports + 1, note=note),
            alarms=update.alarms,
            events=tuple(replace(event, t=event.t + shift) for event in update.events),
            wave=wave,
            settings=self.chain.monitor.settings,
            patient=self.chain.monitor.patient,
            fps=self.camera.fps,
            frames_lost=context.frames_lost
            + self.camera.source.frames_lost
            + self.load.frames_shed,
            cages=context.cages,
            unconfirmed=unconfirmed,
            recording=bool(self._recorder and self._recorder.active),
            recording_fault=self._recorder.fault if self._recorder else None,
            name=self.chain.monitor.admission.name,
            shelter_id=self.chain.monitor.admission.shelter_id,
            commands=tuple(c for by, c, _ in self._unsaved if by is self.chain.monitor),
        )
        report = context.keeper.alarms.follow(report)
        context.keeper.secure(report)
        context.latest, context.reports = report, context.reports + 1
        self._publish(report)
        self._confirm_commands()
        return report

    def _confirm_commands(self) -> None:
        """The report has saved them, unless the chain went back to its last memory meanwhile."""
        for monitor, _, outcome in self._unsaved:
            if monitor is self.chain.monitor:
                self._saving.append((outcome, self._context.reports + SAVE_REPORTS))
            else:
                outcome.set_exception(CommandError("the measurement failed; send it again"))
        self._unsaved.clear()
        store = self._context.keeper
        cause = "the disk is slow" if store.is_writing else store.fault
        warning = cause and f"it is obeyed, but not saved ({cause}), so a restart may undo it"
        while self._saving and not (
            store.is_writing and self._context.reports < self._saving[0][1]
        ):
            self._saving.pop(0)[0].set_result(warning)

    def _obey(self, command: Command, outcome: Outcome) -> None:
        try:
            if self._answer_repeat(command, outcome):
                return
            now = datetime.now(timezone.utc)
            check_envelope(command, self.chain.monitor, now, self._context.keeper.names)
            self._context.keeper.reserve(command)
            if command.command in ("record_start", "record_stop"):
                self._record(command.command == "record_start")
            elif not isinstance(command, Annotation):  # those are for the outputs
                self.chain.monitor.command(command)
        except CommandError as error:
            outcome.set_exception(error)
            return
        # Another patient may be admitted before the next report.
        stamped = command.model_copy(update={"patient": self.chain.monitor.patient})
        self._unsaved.append((self.chain.monitor, stamped, outcome))
        log_obeyed(self._context.name, command)

    def _answer_repeat(self, command: Command, outcome: Outcome) -> bool:
        """Give a request that was obeyed before the outcome that it had. Raises CommandError."""
        for _, earlier, first in self._unsaved:
            if is_repeat(command, earlier):
                first.add_done_callback(partial(_copy_outcome, outcome))
                return True
        if was_obeyed := self._context.keeper.requests.holds(command):
            outcome.set_result(None)
        return was_obeyed

    def _reconfigure(self, settings: MonitorSettings) -> None:
        before, self._settings = self._settings, settings
        if settings.record != before.record:
            self._context.keeper.recording = None  # the newer wish counts
        self._stop_recording(0)  # a recording is of one set of settings
        self.chain.reconfigure(settings)
        if (
            source_of(settings) != source_of(before)
            or self._context.source is not self.camera.shared
        ):
            self._close_camera()
            self.camera = MonitorSource(self._context.name, settings, self._context.source)
        self._record_as_wanted()

    def _record(self, wanted: bool) -> None:
        """Raises CommandError, and changes nothing, if a recording cannot start."""
        store = self._context.keeper
        before, store.recording = store.recording, wanted
        self._record_as_wanted()
        if self._recorder and (fault := self._recorder.wait_for_start(RECORDER_START_SECONDS)):
            store.recording = before
            self._stop_recording(0)
            raise CommandError(fault)

    def _record_as_wanted(self) -> None:
        settings, commanded = self._settings, self._context.keeper.recording
        if not (settings.record if commanded is None else commanded):
            self._stop_recording(0)
        elif not (self._recorder and self._recorder.active):
            from respd.records.recording.recorder import Recorder  # it loads a video encoder

            self._recorder = Recorder(
                settings.record_dir or self._state_dir / "recordings",
                self._context.name,
                self.chain.monitor.settings,
                video=settings.record_video,
                reserve_mb=settings.record_reserve_mb,
            )

    def _stop_recording(self, wait_seconds: float) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder:
            recorder.close(wait_seconds=wait_seconds)

    def _close_camera(self) -> None:
        self._context.frames_lost += self.camera.source.frames_lost
        self.camera.close()

    def _release(self) -> None:
        self._context.frames_lost += self.load.frames_shed
        self._close_camera()
        self._stop_recording(RECORDER_CLOSE_SECONDS)


def _copy_outcome(to: Outcome, done: Outcome) -> None:
    if error := done.exception():
        to.set_exception(error)
    else:
        to.set_result(done.result())

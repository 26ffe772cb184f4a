"""Old names of modules and of what is in them. Each still works, with a `DeprecationWarning`.

An import hook serves the tables, so that no stub of an old name lies in the tree. An old module
is the very object that its new name gives, and an old attribute is found by the module's
`__getattr__` (PEP 562).
"""

import math
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MODULES = {
    "respd.alarms.apnea": "respd.alarms.supervisor",
    "respd.alarms.second": "respd.alarms.rule_input",
    "respd.alarms.sight": "respd.alarms.technical_alarms",
    "respd.breathing.cycles": "respd.dsp.cycles",
    "respd.breathing.face.cue_fusion": "respd.methods.face.cue_fusion",
    "respd.breathing.face.cues": "respd.methods.face.cues",
    "respd.breathing.face.pulse": "respd.methods.face.pulse",
    "respd.breathing.face.pulse_track": "respd.methods.face.pulse_track",
    "respd.breathing.face.skin_wave": "respd.methods.face.skin_wave",
    "respd.breathing.filters": "respd.dsp.filters",
    "respd.breathing.pulse": "respd.methods.face.pulse",
    "respd.breathing.recent": "respd.dsp.running_statistics",
    "respd.breathing.record": "respd.breathing.signal_buffer",
    "respd.breathing.running_statistics": "respd.dsp.running_statistics",
    "respd.breathing.skin_wave": "respd.methods.face.skin_wave",
    "respd.breathing.spectrum": "respd.dsp.spectrum",
    "respd.breathing.swings": "respd.dsp.cycles",
    "respd.breathing.tracker": "respd.breathing.breath_detector",
    "respd.capture.cells": "respd.capture.traces.cells",
    "respd.capture.column_names": "respd.capture.traces.column_names",
    "respd.capture.column_shapes": "respd.capture.traces.column_shapes",
    "respd.capture.feed": "respd.capture.cameras.feed",
    "respd.capture.picamera": "respd.capture.cameras.picamera",
    "respd.capture.realsense.salvage": "respd.capture.realsense.recovery",
    "respd.capture.realsense.scribe": "respd.capture.realsense.db3_writer",
    "respd.capture.realsense.shot": "respd.capture.realsense.frameset",
    "respd.capture.sticker_log": "respd.capture.traces.sticker_log",
    "respd.capture.stream": "respd.capture.cameras.stream",
    "respd.capture.stream_checks": "respd.capture.cameras.stream_checks",
    "respd.capture.table": "respd.capture.traces.table",
    "respd.capture.table_layout": "respd.capture.traces.table_layout",
    "respd.capture.text": "respd.capture.files.text",
    "respd.capture.timeline": "respd.capture.files.timeline",
    "respd.capture.trace": "respd.capture.traces.trace",
    "respd.capture.v4l2": "respd.capture.cameras.v4l2",
    "respd.capture.video": "respd.capture.files.video",
    "respd.capture.webcam": "respd.capture.cameras.webcam",
    "respd.daemon.allowance": "respd.daemon.token_bucket",
    "respd.daemon.bedside": "respd.daemon.monitor_thread",
    "respd.daemon.chain": "respd.daemon.guarded_monitor",
    "respd.daemon.keeper": "respd.daemon.state_store",
    "respd.daemon.notify": "respd.daemon.sd_notify",
    "respd.daemon.outlets": "respd.daemon.output_slots",
    "respd.daemon.ward": "respd.daemon.daemon",
    "respd.methods.cheeks": "respd.methods.face.cheeks",
    "respd.methods.rppg": "respd.methods.face.rppg",
    "respd.methods.stickers_effort": "respd.methods.stickers.effort",
    "respd.outputs.alarm_facts": "respd.records.alarm_facts",
    "respd.outputs.alarm_log": "respd.records.alarm_log",
    "respd.outputs.analysis": "respd.offline.analysis",
    "respd.outputs.history.diary": "respd.records.history.record_builder",
    "respd.outputs.history.tally": "respd.records.history.minute_aggregator",
    "respd.outputs.live_view": "respd.web.live_view",
    "respd.outputs.mqtt.board": "respd.outputs.mqtt.fleet_view",
    "respd.outputs.mqtt.bulletin": "respd.outputs.mqtt.state_publisher",
    "respd.outputs.mqtt.recurrence": "respd.outputs.recurrence",
    "respd.outputs.overlay": "respd.offline.overlay",
    "respd.outputs.recording.film": "respd.records.recording.video_writer",
    "respd.outputs.report.moments": "respd.records.report.timespan",
    "respd.outputs.report.stay": "respd.records.report.patient_period",
    "respd.outputs.step": "respd.records.step",
    "respd.outputs.storage": "respd.records.storage",
    "respd.outputs.summary": "respd.records.summary",
    "respd.outputs.video": "respd.records.video",
    "respd.outputs.web.board": "respd.web.page_state",
    "respd.settings.notify": "respd.outputs.push.settings",
    "respd.subject.chest": "respd.chests.chest",
    "respd.subject.clues": "respd.chests.clues",
    "respd.subject.modes": "respd.chests.modes",
    "respd.subject.pattern_clues": "respd.chests.pattern_clues",
    "respd.subject.probation": "respd.patient.patient",
    "respd.subject.ranking": "respd.chests.tracks",
    "respd.subject.rocking": "respd.chests.rocking",
    "respd.subject.score": "respd.chests.score",
    "respd.subject.search": "respd.chests.search",
    "respd.subject.selection": "respd.patient.label",
    "respd.subject.signature": "respd.chests.signature",
    "respd.subject.verification": "respd.chests.verification",
    "respd.subject.wave_clues": "respd.chests.wave_clues",
    "respd.vision.corners": "respd.methods.eulerian.corners",
    "respd.vision.depth_tiles": "respd.methods.depth.tiles",
    "respd.vision.detector": "respd.models.detector",
    "respd.vision.face_identity": "respd.methods.face.identity",
    "respd.vision.face_models": "respd.methods.face.models",
    "respd.vision.face_motion": "respd.methods.face.motion",
    "respd.vision.face_skin": "respd.methods.face.skin",
    "respd.vision.face_tracker": "respd.methods.face.tracker",
    "respd.vision.face_watch": "respd.methods.face.tracker",
    "respd.vision.field": "respd.field.grid",
    "respd.vision.flow_fields": "respd.methods.pose.flow_fields",
    "respd.vision.flow_patch": "respd.methods.pose.flow_patch",
    "respd.vision.heat_map": "respd.methods.eulerian.heat_map",
    "respd.vision.patch": "respd.methods.patch",
    "respd.vision.picture": "respd.field.picture",
    "respd.vision.pose_body": "respd.methods.pose.body",
    "respd.vision.pose_models": "respd.methods.pose.models",
    "respd.vision.pose_tracker": "respd.methods.pose.tracker",
    "respd.vision.pose_watch": "respd.methods.pose.tracker",
    "respd.vision.region_check": "respd.field.region_check",
    "respd.vision.registration": "respd.field.registration",
    "respd.vision.runtime": "respd.models.runtime",
    "respd.vision.stickers": "respd.methods.stickers.tracker",
    "respd.vision.stickers_layout": "respd.methods.stickers.layout",
    "respd.vision.stickers_space": "respd.methods.stickers.space",
    "respd.vision.stickers_spots": "respd.methods.stickers.spots",
    "respd.vision.tiles": "respd.field.tiles",
}

# Packages that moved whole. A module in one keeps its own name, unless `MODULES` gives another.
PACKAGES = {
    "respd.outputs.clips": "respd.records.clips",
    "respd.outputs.evaluation": "respd.offline.evaluation",
    "respd.outputs.history": "respd.records.history",
    "respd.outputs.notify": "respd.outputs.push",
    "respd.outputs.plots": "respd.offline.plots",
    "respd.outputs.recording": "respd.records.recording",
    "respd.outputs.report": "respd.records.report",
    "respd.outputs.web": "respd.web",
    "respd.scene": "respd.field",
    "respd.subject": "respd.patient",
}

# Packages whose modules all lie elsewhere now.
EMPTIED = {"respd.breathing.face", "respd.vision"}

# Modules that became packages, each with the module that holds what it held.
SPLIT = {
    "respd.methods.depth": "respd.methods.depth.method",
    "respd.methods.face": "respd.methods.face.method",
    "respd.methods.motion": "respd.methods.motion.method",
    "respd.methods.pose": "respd.methods.pose.method",
    "respd.methods.stickers": "respd.methods.stickers.method",
}

# By today's module: each old name, and the new one. A new name with a dot lies in another module.
ATTRIBUTES = {
    "respd.alarms.rule_input": {"Second": "RuleInput", "Dwell": "OnDelayTimer"},
    "respd.alarms.memory": {
        "Duty": "CriticalState",
        "Habits": "Baseline",
        "Salvaged": "LenientModel",
    },
    "respd.alarms.breaths": {"Step": "TimedBreath", "BreathLog": "BreathIntervals"},
    "respd.offline.analysis": {
        "FIGURE_SUFFIXES": "respd.offline.wanted.FIGURE_SUFFIXES",
        "VIDEO_SUFFIXES": "respd.offline.wanted.VIDEO_SUFFIXES",
    },
    "respd.chests.modes": {"TileSpectra": "respd.chests.extraction.TileSpectra"},
    "respd.dsp.cycles": {"Swing": "Cycle", "find_swings": "find_cycles"},
    "respd.breathing.signal_buffer": {"Record": "SignalBuffer"},
    "respd.breathing.breath_detector": {"Tracker": "BreathDetector"},
    "respd.methods.face.pulse": {"DRAG": "CODEC_DRAG", "Complexion": "SkinColour"},
    "respd.breathing.estimators.spectrum": {
        "Spectrum": "respd.dsp.band.BandSpectrum",
        "BandSpectrum": "respd.dsp.band.BandSpectrum",
        "band_pass": "respd.dsp.band.band_pass",
    },
    "respd.capture.exchange": {"Parcel": "FrameHeader", "Notice": "WorkerMessage"},
    "respd.capture.realsense.camera": {"Device": "RealSenseDevice", "Camera": "RealSenseCamera"},
    "respd.capture.realsense.recording": {"Recording": "RealSenseFile"},
    "respd.capture.realsense.frameset": {"Shot": "Frameset"},
    "respd.capture.traces.table": {"Row": "TableRow"},
    "respd.capture.cameras.v4l2": {"Device": "V4l2Device"},
    "respd.daemon.token_bucket": {"Allowance": "TokenBucket"},
    "respd.daemon.monitor_thread": {
        "Bed": "MonitorContext",
        "Bedside": "MonitorThread",
        "Order": "QueuedCommand",
    },
    "respd.daemon.camera": {"Camera": "MonitorSource"},
    "respd.daemon.guarded_monitor": {"Chain": "GuardedMonitor"},
    "respd.daemon.state_store": {"Keeper": "StateStore", "Told": "PendingEvents"},
    "respd.daemon.output_slots": {"Outlet": "OutputSlot", "Outlets": "OutputSlots"},
    "respd.daemon.daemon": {"LiveWard": "Daemon"},
    "respd.methods.face.method": {
        "Glimpse": "FaceSample",
        **{
            name: f"respd.methods.face.skin_reader.{name}"
            for name in (
                *("MOVING_EYES", "MOVING_SECONDS", "DARKEST_LEVEL", "GREYEST_LEVELS"),
                *("SWITCH_SHARE", "LONGEST_GAP_SECONDS"),
            )
        },
    },
    "respd.capture.live": {"REAP_SECONDS": "respd.capture.worker_process.REAP_SECONDS"},
    "respd.methods.pose.method": {"Pose": "PoseMethod"},
    "respd.methods.eulerian.meters": {"COHERENT": "LEAST_COHERENCE", "Shot": "GreyFrame"},
    "respd.outputs.base": {"Ward": "DaemonHandle"},
    "respd.records.history.record_builder": {"Diary": "RecordBuilder"},
    "respd.records.history.minute_aggregator": {"Tally": "MinuteAggregator"},
    "respd.records.history.records": {"Episode": "AlarmEpisode"},
    "respd.records.history.reader": {"Reader": "HistoryReader"},
    "respd.outputs.mqtt.fleet_view": {"Board": "FleetView", "Row": "FleetRow"},
    "respd.outputs.mqtt.state_publisher": {"Bulletin": "StatePublisher"},
    "respd.outputs.mqtt.outbox": {"Notice": "QueuedEvent"},
    "respd.records.recording.video_writer": {"Film": "RecordingVideo"},
    "respd.records.report.patient_period": {"Stay": "PatientPeriod"},
    "respd.web.page_state": {"Board": "PageState"},
    "respd.setup.cameras": {"Camera": "FoundCamera", "Survey": "CameraList"},
    "respd.setup.findings": {"Finding": "Diagnosis"},
    "respd.methods.face.tracker": {"ALIKE": "SAME_FACE_CORRELATION", "FaceWatch": "FaceTracker"},
    "respd.methods.pose.tracker": {"PoseWatch": "PoseTracker"},
    "respd.field.picture": {"PictureWatch": "PictureCheck"},
    "respd.methods.stickers.tracker": {
        "REACH": "STEP_SHARE",
        "STRAY": "STRAY_SHARE",
        "Sighting": "StickerPositions",
    },
    "respd.methods.face.cue_fusion": {"VETO": "VETO_RANGES"},
    "respd.methods.pose.flow_patch": {"ALIKE": "SAME_CUT_CORRELATION"},
    "respd.methods.stickers.spots": {"VIVID": "VIVID_SATURATION"},
    "respd.methods.depth.tiles": {"FILLED": "LEAST_FILLED_SHARE", "SETTLING": "REFERENCE_GAIN"},
    "respd.methods.eulerian.heat_map": {
        "COOLEST": "NOISE_HEAT",
        "WARM": "LEAST_PEAK_HEAT",
        "HOTTEST": "MOST_HEAT",
        "FAINTEST": "LEAST_AMPLITUDE",
    },
    "respd.models.detector": {"Sighting": "Detection", "Sightings": "Detections"},
}

# By today's module and class: each old name of an instance's attribute, and the new one.
MEMBERS = {"respd.daemon.supervisor": {"Supervisor": {"bed": "context", "bedside": "thread"}}}


def new_name(old: str) -> str | None:
    """Today's name of a module that has moved, by itself or with its package."""
    if old in MODULES:
        return MODULES[old]
    for package, moved in PACKAGES.items():
        if old == package or old.startswith(f"{package}."):
            return moved + old.removeprefix(package)
    return None


def _warn(old: str, new: str, stacklevel: int) -> None:
    warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=stacklevel + 1)


class CheckedShape:
    """A method's yes or no to each cycle, as the `ShapeEvidence` that has replaced it."""

    def __init__(self, check: Callable[[float, Any], bool]) -> None:
        _warn("Sample.check", "Sample.shape", stacklevel=4)
        self._check = check

    def log_odds(self, start: float, cycle: Any) -> float:
        return math.inf if self._check(start, cycle) else -math.inf


def _old_attribute(module: str, name: str) -> object:
    new = ATTRIBUTES.get(module, {}).get(name)
    # `from package import module` asks for an attribute first, and must be told that there is none.
    if module in SPLIT and not name.startswith("__") and not find_spec(f"{module}.{name}"):
        new = f"{SPLIT[module]}.{name}"
    if new is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, attribute = new.rpartition(".")
    found = getattr(import_module(home or module), attribute)
    _warn(f"{module}.{name}", f"{home or module}.{attribute}", stacklevel=2)
    return found


def _old_member(old: str, new: str) -> property:
    def read(instance: object) -> object:
        _warn(old, new, stacklevel=2)
        return getattr(instance, new)

    return property(read, lambda instance, value: setattr(instance, new, value))


class _AliasLoader(SourceFileLoader):
    """Puts the renamed module in the place of the old one."""

    def exec_module(self, module: ModuleType) -> None:
        new = new_name(self.name) or self.name
        _warn(self.name, new, stacklevel=2)
        sys.modules[self.name] = import_module(new)


class _AttributeLoader(SourceFileLoader):
    """Loads a module as usual, and lets it answer to its old names."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_old_attribute, self.name)
        super().exec_module(module)
        for owner, members in MEMBERS.get(self.name, {}).items():
            for old, new in members.items():
                setattr(getattr(module, owner), old, _old_member(old, new))


class _Finder:
    """A meta path finder for the modules in the tables."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in EMPTIED:
            return ModuleSpec(name, None, is_package=True)
        if (new := new_name(name)) is not None:
            return ModuleSpec(name, _AliasLoader(name, __file__)) if find_spec(new) else None
        has_old_names = name in ATTRIBUTES or name in SPLIT or name in MEMBERS
        spec = PathFinder.find_spec(name, path) if has_old_names else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _AttributeLoader(name, spec.loader.path)
        return spec


def install() -> None:
    """Serve the old names from now on."""
    sys.meta_path.insert(0, _Finder())

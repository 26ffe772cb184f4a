"""Old names of modules and of what is in them. Each still works, with a `DeprecationWarning`.

An import hook serves both tables, so that no stub of an old name lies in the tree. An old module
is the very object that its new name gives, and an old attribute is found by the module's
`__getattr__` (PEP 562).
"""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

MODULES = {
    "respd.alarms.second": "respd.alarms.rule_input",
    "respd.alarms.sight": "respd.alarms.technical_alarms",
    "respd.breathing.pulse": "respd.breathing.face.pulse",
    "respd.breathing.recent": "respd.breathing.running_statistics",
    "respd.breathing.record": "respd.breathing.signal_buffer",
    "respd.breathing.skin_wave": "respd.breathing.face.skin_wave",
    "respd.breathing.swings": "respd.breathing.cycles",
    "respd.breathing.tracker": "respd.breathing.breath_detector",
    "respd.capture.realsense.scribe": "respd.capture.realsense.db3_writer",
    "respd.capture.realsense.shot": "respd.capture.realsense.frameset",
    "respd.capture.realsense.salvage": "respd.capture.realsense.recovery",
    "respd.daemon.allowance": "respd.daemon.token_bucket",
    "respd.daemon.bedside": "respd.daemon.monitor_thread",
    "respd.daemon.chain": "respd.daemon.guarded_monitor",
    "respd.daemon.keeper": "respd.daemon.state_store",
    "respd.daemon.notify": "respd.daemon.sd_notify",
    "respd.daemon.outlets": "respd.daemon.output_slots",
    "respd.daemon.ward": "respd.daemon.daemon",
    "respd.outputs.history.diary": "respd.outputs.history.record_builder",
    "respd.outputs.history.tally": "respd.outputs.history.minute_aggregator",
    "respd.outputs.mqtt.board": "respd.outputs.mqtt.fleet_view",
    "respd.outputs.mqtt.bulletin": "respd.outputs.mqtt.state_publisher",
    "respd.outputs.recording.film": "respd.outputs.recording.video_writer",
    "respd.outputs.report.moments": "respd.outputs.report.timespan",
    "respd.outputs.report.stay": "respd.outputs.report.patient_period",
    "respd.outputs.web.board": "respd.outputs.web.page_state",
    "respd.vision.face_watch": "respd.vision.face_tracker",
    "respd.vision.pose_watch": "respd.vision.pose_tracker",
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
    "respd.breathing.cycles": {"Swing": "Cycle", "find_swings": "find_cycles"},
    "respd.breathing.signal_buffer": {"Record": "SignalBuffer"},
    "respd.breathing.breath_detector": {"Tracker": "BreathDetector"},
    "respd.breathing.face.pulse": {"Complexion": "SkinColour"},
    "respd.breathing.estimators.spectrum": {"Spectrum": "BandSpectrum"},
    "respd.capture.exchange": {"Parcel": "FrameHeader", "Notice": "WorkerMessage"},
    "respd.capture.realsense.camera": {"Device": "RealSenseDevice", "Camera": "RealSenseCamera"},
    "respd.capture.realsense.recording": {"Recording": "RealSenseFile"},
    "respd.capture.realsense.frameset": {"Shot": "Frameset"},
    "respd.capture.table": {"Row": "TableRow"},
    "respd.capture.v4l2": {"Device": "V4l2Device"},
    "respd.daemon.token_bucket": {"Allowance": "TokenBucket"},
    "respd.daemon.monitor_thread": {"Bed": "MonitorContext", "Bedside": "MonitorThread"},
    "respd.daemon.camera": {"Camera": "MonitorSource"},
    "respd.daemon.guarded_monitor": {"Chain": "GuardedMonitor"},
    "respd.daemon.state_store": {"Keeper": "StateStore", "Told": "PendingEvents"},
    "respd.daemon.output_slots": {"Outlet": "OutputSlot", "Outlets": "OutputSlots"},
    "respd.daemon.daemon": {"LiveWard": "Daemon"},
    "respd.methods.face": {"Glimpse": "FaceSample"},
    "respd.methods.pose": {"Pose": "PoseMethod"},
    "respd.methods.eulerian.meters": {"Shot": "GreyFrame"},
    "respd.outputs.base": {"Ward": "DaemonHandle"},
    "respd.outputs.history.record_builder": {"Diary": "RecordBuilder"},
    "respd.outputs.history.minute_aggregator": {"Tally": "MinuteAggregator"},
    "respd.outputs.history.records": {"Episode": "AlarmEpisode"},
    "respd.outputs.history.reader": {"Reader": "HistoryReader"},
    "respd.outputs.mqtt.fleet_view": {"Board": "FleetView", "Row": "FleetRow"},
    "respd.outputs.mqtt.state_publisher": {"Bulletin": "StatePublisher"},
    "respd.outputs.mqtt.outbox": {"Notice": "QueuedEvent"},
    "respd.outputs.recording.video_writer": {"Film": "RecordingVideo"},
    "respd.outputs.report.patient_period": {"Stay": "PatientPeriod"},
    "respd.outputs.web.page_state": {"Board": "PageState"},
    "respd.setup.cameras": {"Camera": "FoundCamera", "Survey": "CameraList"},
    "respd.setup.findings": {"Finding": "Diagnosis"},
    "respd.vision.face_tracker": {"FaceWatch": "FaceTracker"},
    "respd.vision.pose_tracker": {"PoseWatch": "PoseTracker"},
    "respd.vision.picture": {"PictureWatch": "PictureCheck"},
    "respd.vision.stickers": {"Sighting": "StickerPositions"},
    "respd.vision.detector": {"Sighting": "Detection", "Sightings": "Detections"},
}


def _warn(old: str, new: str, stacklevel: int) -> None:
    warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=stacklevel + 1)


def _old_attribute(module: str, name: str) -> object:
    if (new := ATTRIBUTES.get(module, {}).get(name)) is not None:
        home, _, attribute = new.rpartition(".")
        _warn(f"{module}.{name}", f"{home or module}.{attribute}", stacklevel=2)
        return getattr(import_module(home or module), attribute)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _AliasLoader(SourceFileLoader):
    """Puts the renamed module in the place of the old one."""

    def exec_module(self, module: ModuleType) -> None:
        _warn(self.name, MODULES[self.name], stacklevel=2)
        sys.modules[self.name] = import_module(MODULES[self.name])


class _AttributeLoader(SourceFileLoader):
    """Loads a module as usual, and lets it answer to its old names."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_old_attribute, self.name)
        super().exec_module(module)


class _Finder:
    """A meta path finder for the modules in the two tables."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, _AliasLoader(name, __file__))
        spec = PathFinder.find_spec(name, path) if name in ATTRIBUTES else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _AttributeLoader(name, spec.loader.path)
        return spec


def install() -> None:
    """Serve the old names from now on."""
    sys.meta_path.insert(0, _Finder())

"""What a monitor keeps through a restart or a reload, and what of it holds under new settings."""

from collections.abc import Mapping
from typing import Any

from pydantic import ConfigDict, Field

from respd.alarms.admission import Admission
from respd.alarms.memory import AlarmMemory
from respd.alarms.overrides import Overrides
from respd.methods.registry import ChainSettings
from respd.settings.subject import Rectangle

MEMORY_VERSION = 3  # format 1 lacks the signature and the depth's unit; 2, the count and serials
Saved = dict[str, Any]


class RoiOverride(Overrides):
    """The part of the body that a command has chosen for `pose`."""

    def choose(self, configured: ChainSettings, roi: str) -> None:
        self.change(configured.pose, {"roi": roi})

    def laid_over(self, settings: ChainSettings) -> ChainSettings:
        return settings.model_copy(update={"pose": self.apply(settings.pose)})


class MonitorMemory(Admission):
    """The stored format. What a damaged one, or one of another version, still holds is used."""

    model_config = ConfigDict(populate_by_name=True)

    version: int = MEMORY_VERSION
    alarms: AlarmMemory = AlarmMemory()
    roi: RoiOverride = Field(RoiOverride(), alias="pose")
    noisy_camera: bool = False
    offline_card: bool = False
    method_name: str = ""
    cage: Rectangle | None = None  # the method's memory is in its pixels
    method: Saved = Field(default_factory=dict)
    tracker: Saved = Field(default_factory=dict)  # the first patient's breathing
    littermates: list[Saved] = Field(default_factory=list)  # the others'

    def measurement(self, settings: ChainSettings) -> tuple[Saved, list[Saved]]:
        """What still holds of the method's memory, and of each patient's breathing."""
        breathing = [self.tracker, *self.littermates]
        paces = [_only(each, "period") for each in breathing]
        if self.version not in (1, 2, MEMORY_VERSION):
            return {}, []
        if self.cage != settings.cage:
            return {}, paces
        if self.method_name != settings.method:  # the place still holds too
            return _only(self.method, "subject"), paces
        return self.method, breathing


def changed_keys(before: ChainSettings, after: ChainSettings) -> set[str]:
    """Of those that shape the measurement. A change in any other leaves it running."""
    return {key for key, _ in _measuring(before).items() ^ _measuring(after).items()}


def _measuring(settings: ChainSettings) -> Saved:
    idle = {"alarms", "apnea_seconds", "loop", "max_fps", "rate_resting", "unwatched_seconds"}
    idle |= settings.unused_tables
    if not settings.fft_gaussian:  # which weighs the spectrum by the limits
        idle |= {"profile", "rate_low", "rate_high", "rate_urgent"}
    return {key: getattr(settings, key) for key in ChainSettings.model_fields if key not in idle}


def _only(memory: Mapping[str, Any], key: str) -> Saved:
    return {key: memory[key]} if key in memory else {}

"""The `depth` method: the rise and fall of the flank, seen by a depth camera in any light."""

from concurrent.futures import Executor

from respd.methods.base import Method
from respd.methods.flank import FlankMethod, FlankOptions
from respd.scene.observation import Observer
from respd.settings.subject import SubjectSettings
from respd.vision.depth_tiles import DepthField


class DepthOptions(FlankOptions):
    """Keys of `[monitor.NAME.depth]`."""

    @property
    def needs_depth(self) -> bool:
        return True

    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        return FlankMethod(Observer(DepthField), settings, executor, detector=self.detector)

"""The `motion` method: the movement of the flank in any picture. It needs no model to measure."""

from concurrent.futures import Executor

from respd.methods.base import Method
from respd.methods.flank import FlankMethod, FlankOptions
from respd.scene.observation import Observer
from respd.settings.subject import SubjectSettings
from respd.vision.tiles import TileField


class MotionOptions(FlankOptions):
    """Keys of `[monitor.NAME.motion]`."""

    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        return FlankMethod(Observer(TileField), settings, executor, detector=self.detector)

"""The `motion` method: the movement of the flank in any picture. It needs no model to measure."""

from concurrent.futures import Executor

from respd.core.arrays import Picture
from respd.field.observation import Observer
from respd.field.tiles import TileField, shrunk
from respd.methods.base import Method
from respd.methods.flank import FlankMethod, FlankOptions
from respd.methods.motion.close_up import ZoomingMethod
from respd.settings.subject import SubjectSettings


class MotionOptions(FlankOptions):
    """Keys of `[monitor.NAME.motion]`."""

    skip_frames: bool = True
    """Measure as few as 7 frames a second, while the breathing is slow, clear and in time."""

    def wave_scale(self, luma: Picture) -> tuple[float, str]:
        return luma.shape[1] // shrunk(luma).shape[1], "px"

    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        def view(its: SubjectSettings) -> FlankMethod:
            return FlankMethod(
                Observer(TileField),
                its,
                executor,
                detector=self.detector,
                score_model=self.score_model,
                thins=self.skip_frames,
            )

        return ZoomingMethod(settings, view) if settings.patients == 1 else view(settings)

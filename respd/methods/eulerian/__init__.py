"""The `eulerian` method: find where the picture pulses, then measure that box alone."""

from concurrent.futures import Executor
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from respd.methods.base import Method, MethodOptions
from respd.settings.subject import SubjectSettings


class EulerianOptions(MethodOptions):
    """Keys of `[monitor.NAME.eulerian]`."""

    tracks_subject: ClassVar[bool] = True

    measure: Literal["flow", "average"] = "flow"
    """Follow corners in the region, or take its mean brightness, which is more easily fooled."""
    calibration_seconds: Annotated[float, Field(ge=6, le=30)] = 13
    """Seconds of video that the region is found in. They must hold a whole breath."""
    threshold: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """The share of the greatest heat that belongs to the region. Higher gives a smaller one."""
    corners: Annotated[int, Field(ge=10, le=500)] = 100
    """The most corners that `flow` follows."""

    @property
    def wave_unit(self) -> str:
        return self.measure

    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        from respd.methods.eulerian.method import EulerianMethod

        return EulerianMethod(self, settings, executor)

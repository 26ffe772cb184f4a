"""The list of methods. A line in `ChainSettings` registers one, and gives it its config table."""

from concurrent.futures import Executor

from pydantic import field_validator, model_validator

from respd.methods.base import Method, MethodOptions
from respd.methods.depth.method import DepthOptions
from respd.methods.eulerian import EulerianOptions
from respd.methods.face.cheeks import CheeksOptions
from respd.methods.face.rppg import Rppg, RppgOptions, WithPulse
from respd.methods.motion.method import MotionOptions
from respd.methods.pose.method import PoseOptions
from respd.methods.stickers.method import StickersOptions
from respd.settings.subject import SubjectSettings


class ChainSettings(SubjectSettings):
    """All that the pure chain needs to know about one subject."""

    method: str = "motion"
    """How frames become a wave. Each method's own keys are in a table of its name."""
    motion: MotionOptions = MotionOptions()
    eulerian: EulerianOptions = EulerianOptions()
    pose: PoseOptions = PoseOptions()
    stickers: StickersOptions = StickersOptions()
    depth: DepthOptions = DepthOptions()
    cheeks: CheeksOptions = CheeksOptions()
    rppg: RppgOptions = RppgOptions()

    @property
    def options(self) -> MethodOptions:
        """The chosen method's table."""
        chosen: MethodOptions = getattr(self, self.method)
        return chosen

    @property
    def unused_tables(self) -> set[str]:
        """Those of the other methods. The pulse goes by the table of `rppg`."""
        return set(METHODS) - {self.method, *(["rppg"] if self.pulse else [])}

    @field_validator("method")
    @classmethod
    def _registered(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"must be one of {', '.join(map(repr, METHODS))}")
        return method

    @model_validator(mode="after")
    def _can_watch_all(self) -> "ChainSettings":
        if self.patients > 1 and not self.options.follows_litter:
            raise ValueError(f"patients: the method {self.method} watches only one; use motion")
        return self


METHODS: tuple[str, ...] = tuple(
    name
    for name, field in ChainSettings.model_fields.items()
    if isinstance(field.default, MethodOptions)
)


def create_method(settings: ChainSettings, executor: Executor | None = None) -> Method:
    """The method that the settings ask for, with the pulse added if they ask for that too."""
    method = settings.options.build(settings, executor)
    if settings.pulse and settings.options is not settings.rppg:
        return WithPulse(method, Rppg(settings.rppg, settings))
    return method

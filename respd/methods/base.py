"""What a method is. To add one, write a folder with these two classes and name it in `registry`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, ClassVar, get_args

from respd.core.arrays import Picture
from respd.core.errors import CommandError
from respd.core.evidence import Evidence
from respd.core.frame import Frame
from respd.core.sample import Marks, Sample
from respd.settings.section import Section
from respd.settings.subject import SubjectSettings

NO_UNIT = "a.u."  # arbitrary units


class Method(ABC):
    """Turns frames into samples. It reads no clock, and never looks ahead."""

    @abstractmethod
    def sample(self, frame: Frame) -> Sample:
        """Measure one frame. The picture's size may change, and times may have gaps."""

    @property
    def enough_fps(self) -> float | None:
        """The frames a second that will do for now. None asks for all."""
        return None

    def marks(self) -> Marks:
        """What to draw over the last frame, besides the region."""
        return Marks()

    def calibrate(self) -> None:
        """Look for the region afresh, for the same patient."""
        raise CommandError("this method has nothing to calibrate")

    def mark(self, x: float, y: float) -> None:
        """A person says that the patient's chest is here, in the source's pixels."""
        raise CommandError("this method cannot be told where the patient is")

    def unmark(self) -> None:
        """Undo the newest mark."""
        raise CommandError("there is no mark to undo")

    def admit(self, settings: SubjectSettings) -> bool:
        """Go on for another patient, if this method can. Else it is built anew."""
        return False

    def confine(self, settings: SubjectSettings) -> bool | None:
        """Take another `region` and `ignore`, and say whether that has cost the measurement.

        None if this method cannot, and must be built anew.
        """
        return None

    def follow_littermate(self, index: int, evidence: Evidence, *, emergency: bool) -> None:  # noqa: B027
        """As `follow`, for each patient after the first, which has the `index` 0."""

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:  # noqa: B027
        """Hear, once a second, what came of the samples. In an `emergency`, learn nothing."""

    def set_roi(self, roi: str) -> None:
        """Measure another part of the body."""
        raise CommandError("only the pose method has a roi")

    def memory(self) -> dict[str, Any]:
        """What should outlive a restart, as JSON: where the patient lies, for one."""
        return {}

    def recall(self, memory: Mapping[str, Any]) -> None:  # noqa: B027
        """Take back what `memory` gave, before the first frame."""


class MethodOptions(Section):
    """A method's own table in the config, such as `[monitor.NAME.pose]`."""

    needs_colour: ClassVar[bool] = False
    tracks_subject: ClassVar[bool] = False  # else the monitor puts a tracker round the method
    follows_litter: ClassVar[bool] = False  # it can watch several patients
    gives_running_rate: ClassVar[bool] = False  # readings carry the rate's mean and spread

    @classmethod
    def file_keys(cls) -> set[str]:
        """The keys that choose a file to load. They belong to one box, so a clip carries none."""
        kinds = {key: field.annotation for key, field in cls.model_fields.items()}
        return {key for key, kind in kinds.items() if Path in (kind, *get_args(kind))}

    @property
    def names_file(self) -> bool:
        """Whether it loads a file of the user's, which `respd check` then tries."""
        return any(isinstance(value, Path) for _, value in self)

    @property
    def wave_unit(self) -> str:
        """What the wave measures, where the settings can change that. Saved depths carry it."""
        return ""

    def wave_scale(self, luma: Picture) -> tuple[float, str]:
        """What 1 of the wave is in such a picture, as a number and a unit, for `--breaths`."""
        return 1.0, NO_UNIT

    @property
    def needs_depth(self) -> bool:
        """Whether frames must carry depth."""
        return False

    @abstractmethod
    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        """Make the method. Slow, rare work may go to `executor`; with None it is done in line."""

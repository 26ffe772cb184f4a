"""What a clip says of itself, as JSON in the MP4's `comment` tag, so that a copy replays alike."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import av
from pydantic import BaseModel, NonNegativeInt, ValidationError

from respd.alarms.memory import AlarmMemory
from respd.capture.decoder import DECODER_LIMITS, LENIENT_TAGS
from respd.methods.registry import METHODS, ChainSettings
from respd.records.clips.buffer import ClipGeometry

TAG = "comment"
# These belong to the box, or have been applied to the pictures already. Model files are left out
# in reading too: a video from elsewhere must not choose what is loaded.
_LOCAL_KEYS = {"providers", "max_fps", "region", "crop"}
# A replay must raise its alarms itself, and no command that followed is there to end a pause.
_NOT_REPLAYED = {"duty": {"standing", "acknowledged", "paused_until", "discharged"}}
_FLAT_STICKERS = {"dimension": 2, "unit": "pixels", "read_depth": False, "views": ["distances"]}


class ClipHeader(BaseModel, allow_inf_nan=False):
    """Format 1."""

    respd_clip: Literal[1]
    monitor: str
    id: str  # of the alarm or count that it was saved for
    start: float  # Unix time of the first frame
    event_seconds: float  # from there to that alarm or count
    settings: dict[str, Any]  # a monitor's keys, in the clip's pixels
    mark: tuple[NonNegativeInt, NonNegativeInt] | None = None  # where the chest had been found
    # What the alarms knew at the first frame, as a restart keeps it: that the patient was
    # breathing, the baseline, and the timers that run for longer than a clip.
    alarms: dict[str, Any] = {}

    @property
    def memory(self) -> dict[str, Any]:
        """For the `Monitor` that replays it, as if the box had restarted at the first frame."""
        return {"alarms": self.alarms}


def replay_settings(settings: ChainSettings, geometry: ClipGeometry) -> dict[str, Any]:
    """A monitor's settings as they apply to its clip, which holds no depth."""
    table = settings.model_dump(
        mode="json", include=set(ChainSettings.model_fields), exclude_defaults=True
    )
    corners = [
        (*geometry.point(x, y), *geometry.point(x + width, y + height))
        for x, y, width, height in table.pop("ignore", ())
    ]
    if boxes := [[x, y, x2 - x, y2 - y] for x, y, x2, y2 in corners if x2 > x and y2 > y]:
        table["ignore"] = boxes
    if settings.method == "depth":
        table["method"] = "motion"
    elif settings.options.needs_depth:
        table["stickers"] = {**table.get("stickers", {}), **_FLAT_STICKERS}
    if not geometry.colour:
        table.pop("pulse", None)
    return _portable(table)


def replay_memory(alarms: Mapping[str, Any]) -> dict[str, Any]:
    """The part of an `AlarmMemory` that a replay starts from."""
    return AlarmMemory.model_validate(alarms).model_dump(
        exclude=_NOT_REPLAYED, exclude_defaults=True
    )


def read_header(path: Path) -> ClipHeader | None:
    """None for any file that is not one of respd's clips."""
    with suppress(OSError, av.FFmpegError, ValidationError):
        if path.suffix.lower() == ".mp4" and path.is_file():
            options = dict(DECODER_LIMITS)
            with av.open(
                str(path.absolute()), format="mp4", options=options, **LENIENT_TAGS
            ) as file:
                header = ClipHeader.model_validate_json(file.metadata.get(TAG, ""))
            kept = {"settings": _portable(header.settings), "alarms": replay_memory(header.alarms)}
            return header.model_copy(update=kept)
    return None


def _portable(table: dict[str, Any]) -> dict[str, Any]:
    known = ChainSettings.model_fields.keys() - _LOCAL_KEYS
    kept = {key: value for key, value in table.items() if key in known}
    for method in METHODS:
        if isinstance(options := kept.get(method), dict):
            files = ChainSettings.model_fields[method].default.file_keys()
            kept[method] = {key: each for key, each in options.items() if key.lower() not in files}
    return kept

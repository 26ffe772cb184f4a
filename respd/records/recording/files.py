"""One recording on the disk. It waits for the disk, so the daemon runs it inside a `Recorder`."""

import logging
import shutil
from contextlib import ExitStack, closing
from datetime import datetime, timezone
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from respd.core.errors import RespdError
from respd.core.frame import TraceRow
from respd.core.reading import Reading
from respd.methods.registry import ChainSettings
from respd.records.recording.tables import Tables
from respd.records.step import Step
from respd.records.storage import file_name
from respd.settings.record import RESERVE_MB

if TYPE_CHECKING:
    from respd.records.recording.sticker_log import StickerLog
    from respd.records.recording.video_writer import RecordingVideo

log = logging.getLogger(__name__)


class Recording:
    """Raises RespdError if it cannot start. A later fault gives one warning, and ends it."""

    def __init__(
        self,
        folder: Path,
        name: str,
        settings: ChainSettings,
        *,
        video: bool = False,
        reserve_mb: int = RESERVE_MB,
    ) -> None:
        self._folder, self._name, self._reserve_mb = folder, name, reserve_mb
        self.fault: str | None = None  # why it ended by itself
        self._reading = Reading(0, "searching")
        self._stickers: StickerLog | None = None
        self._video: RecordingVideo | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._check_room(0)
            self.stem = _free_stem(folder, name)
            with ExitStack() as files:
                self._tables = files.enter_context(closing(Tables(self.stem, name, settings)))
                if settings.options is settings.stickers:
                    from respd.records.recording import sticker_log

                    path = self._tables.path("_stickers.csv")
                    self._stickers = sticker_log.StickerLog(path, settings.stickers)
                    files.callback(self._stickers.close)
                if video:
                    from respd.records.recording import video_writer

                    self._video = files.enter_context(
                        closing(video_writer.RecordingVideo(self._tables.path))
                    )
                self._files = files.pop_all()
        except FileExistsError as error:
            raise RespdError(f"cannot record in {folder}: {error.filename} is in the way") from None
        except OSError as error:
            raise RespdError(f"cannot record in {folder}: {_cause(error)}") from None
        self.active = True

    def add(self, step: Step) -> None:
        if self.active:
            try:
                self._write(step)
            except (OSError, RespdError) as error:
                self._finish(error)

    def close(self) -> None:
        if self.active:
            self._finish(None)

    def _write(self, step: Step) -> None:
        for update in step.updates:
            self._reading = update.reading
            self._tables.add_second(update, step.wave if update is step.updates[-1] else None)
        if step.updates:
            self._check_room(self._tables.bytes_to_finish)
        if step.sample:
            self._tables.add_sample(step.sample)
        if isinstance(step.frame, TraceRow):
            self._tables.add_row(step.frame)
        elif step.frame:
            if self._stickers and step.sample:
                self._stickers.write(step.frame, step.sample, self._reading)
            if self._video and step.frame.luma.size:
                self._video.write(step.frame)

    def _check_room(self, bytes_to_finish: int) -> None:
        if shutil.disk_usage(self._folder).free - bytes_to_finish < self._reserve_mb * 10**6:
            raise OSError(f"less than {self._reserve_mb} MB are free (record_reserve_mb)")

    def _finish(self, fault: Exception | None) -> None:
        self.active = False
        try:
            self._files.close()
        except (OSError, RespdError) as error:
            fault = fault or error
        if fault:
            self.fault, extra = _cause(fault), {"monitor": self._name}
            log.warning("recording %s stopped: %s", self.stem, self.fault, extra=extra)


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _free_stem(folder: Path, name: str) -> Path:
    """Name and time, with a number if a file in the folder starts with them already."""
    stem = f"{file_name(name)}_{datetime.now(timezone.utc):%Y%m%dT%H%M%SZ}"
    taken = [path.name for path in folder.glob(f"{stem}*")]
    numbered = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return folder / next(n for n in numbered if not any(t.startswith(f"{n}_") for t in taken))

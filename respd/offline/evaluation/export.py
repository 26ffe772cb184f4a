"""A box's labelled clips as a folder that can be scored. It holds no patient's name or note."""

import csv
import shutil
from collections.abc import Iterator
from pathlib import Path

from respd.core.errors import RespdError
from respd.offline.evaluation.truth import LABEL_COLUMNS, LABELS_NAME
from respd.records.alarm_facts import alarm_id
from respd.records.clips.folder import ClipFolder
from respd.records.clips.header import read_header
from respd.records.history.reader import read_history


def export(state_dir: Path, target: Path, monitor: str | None) -> tuple[int, list[str]]:
    """How many clips were copied, and why each other label was left out."""
    clips, rows, left_out = ClipFolder(state_dir), {}, []
    for name, clip_id, cells in _labels(state_dir, monitor):
        path = clips.find(name, clip_id)
        if path and (header := read_header(path)):
            file = f"{path.parent.name}_{path.name}"
            rows[path] = {"file": file, "time": f"{header.event_seconds:.1f}", **cells}
        else:
            left_out.append(f"{name} {clip_id}: there is no clip of it")
    if not rows:
        cause = "; ".join(left_out[-3:]) or "label an alarm, or enter a count, on the status page"
        raise RespdError(f"there is no labelled clip to export: {cause}")
    try:
        target.mkdir(parents=True, exist_ok=True)
        if any(target.iterdir()):
            raise RespdError(f"{target} is not empty; choose a new folder")
        for path, row in rows.items():
            shutil.copyfile(path, target / row["file"])
        with (target / LABELS_NAME).open("w", encoding="utf-8", newline="") as stream:
            writer = csv.DictWriter(stream, LABEL_COLUMNS)
            writer.writeheader()
            writer.writerows(rows.values())
    except OSError as error:
        raise RespdError(f"cannot export to {target}: {error.strerror}") from None
    return len(rows), left_out


def _labels(state_dir: Path, monitor: str | None) -> Iterator[tuple[str, str, dict[str, str]]]:
    """The monitor, the clip's id, and the cells of `labels.csv`."""
    with read_history(state_dir) as history:
        patients = [each for each in history.patients() if monitor in (None, each.monitor)]
        if monitor is not None and not patients:
            raise RespdError(f"the history has no monitor {monitor!r}")
        for name in sorted({patient.monitor for patient in patients}):
            for key, verdict in history.verdicts(name).items():
                yield name, key, {"alarm": key.partition("-")[2], "verdict": verdict}
        for patient in patients:
            for remark in history.remarks(patient):
                is_here = patient.cage_at(remark.time).id == patient.id  # they cover the whole stay
                if is_here and remark.counted_rate is not None and not remark.struck:
                    cells = {"rate": f"{remark.counted_rate:g}", "seconds": f"{remark.seconds:g}"}
                    yield patient.monitor, alarm_id(remark.time, "count"), cells

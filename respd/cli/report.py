"""`respd report`."""

import sys
import time
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from respd.cli.options import ConfigPath
from respd.config.loading import DEFAULT_PATH, load_config
from respd.core.errors import RespdError
from respd.records.clips.folder import ClipFolder
from respd.records.history.format import FILE_NAME
from respd.records.history.reader import Patient, read_history
from respd.records.report.page import render_report
from respd.records.report.patient_period import find_stay
from respd.records.report.shift import gather_shift
from respd.records.report.shift_page import render_shift
from respd.records.report.spreadsheet import alarms_csv, minutes_csv, notes_csv
from respd.records.report.timespan import EXAMPLES, moment, parse_span, stamp
from respd.records.storage import file_name


def command(
    monitor: Annotated[
        str | None, typer.Argument(help="The monitor's name. Not needed if there is only one.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help=f"Local time: {EXAMPLES}. Default: last night."
        ),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Like --from. Default: now.")
    ] = None,
    patient: Annotated[
        int | None, typer.Option(metavar="N", help="A number from --list. Default: the latest.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="What to call the patient on the page.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The page's file; - is the terminal."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Export a row for each minute.")
    ] = None,
    alarms: Annotated[
        Path | None,
        typer.Option("--alarms-csv", metavar="FILE", help="Export a row for each alarm and pause."),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the patients, and stop.")] = False,
    config: ConfigPath = DEFAULT_PATH,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Read the history here, with no config.")
    ] = None,
    notes: Annotated[
        Path | None,
        typer.Option("--notes-csv", metavar="FILE", help="Export a row for each note and count."),
    ] = None,
    shift: Annotated[
        bool,
        typer.Option("--shift", help="Every cage on one page, for the last 12 hours or --from."),
    ] = False,
) -> None:
    """Write a page on a patient's night: sleeping rate, alarms, pauses and time measured."""
    now = time.time()
    span = parse_span(start, end, now)
    if shift:
        if any([monitor, patient, name, csv, alarms, notes, listing]):
            raise RespdError("--shift is for every cage; it takes only --from, --to and --output")
        _save_shift_sheet(config, state_dir, span, output)
        return
    folder = state_dir or load_config(config).state_dir
    with read_history(folder) as history:
        if listing:
            _list([each for each in history.patients() if monitor in (None, each.monitor)])
            return
        stay = find_stay(history, monitor, patient, span, now)
    who = stay.patient
    if not (output or csv or alarms or notes):
        day = stamp(stay.end, "%Y-%m-%d")
        output = Path(f"{file_name(who.monitor)}-patient-{who.number}-{day}.html")
    print(_line(who, stay.start, stay.end), file=sys.stderr)
    for other in stay.others:
        print(f"{other.numbered} was here too: see --patient {other.number}", file=sys.stderr)
    if output:
        _save(
            output, render_report(stay, name, now, partial(_clip_uri, folder, who.monitors)), folder
        )
    if csv:
        _save(csv, minutes_csv(stay), folder)
    if alarms:
        _save(alarms, alarms_csv(stay), folder)
    if notes:
        _save(notes, notes_csv(stay), folder)


def _save_shift_sheet(
    config: Path, state_dir: Path | None, span: tuple[float | None, float | None], to: Path | None
) -> None:
    box, monitors, now = "", None, time.time()
    if state_dir is None:
        settings = load_config(config)
        box, monitors, state_dir = settings.box, list(settings.monitor), settings.state_dir
    with read_history(state_dir) as history:
        shift = gather_shift(history, monitors, span, now)
    _save(to or Path(shift.file_name(box)), render_shift(shift, box, now), state_dir)


def _clip_uri(state_dir: Path, monitors: list[str], alarm_id: str) -> str | None:
    found = (ClipFolder(state_dir).find(monitor, alarm_id) for monitor in monitors)
    return next((path.absolute().as_uri() for path in found if path), None)


def _line(patient: Patient, start: float, end: float) -> str:
    name = f" ({patient.name})" if patient.name else ""
    name += f", ID {patient.shelter_id}" if patient.shelter_id else ""
    name += f", in {', then '.join(patient.monitors)}" if patient.cages else ""
    return f"{patient.monitor}, patient {patient.number}: {moment(start)} to {moment(end)}{name}"


def _list(patients: list[Patient]) -> None:
    for patient in sorted(patients, key=lambda each: each.monitor):
        print(_line(patient, patient.first, patient.last))
    if not patients:
        print("No patient is recorded.")


def _save(path: Path, text: str, state_dir: Path) -> None:
    content = text.encode(errors="replace")
    if path == Path("-"):
        sys.stdout.buffer.write(content)
        return
    if path.resolve() == (state_dir / FILE_NAME).resolve():
        raise RespdError(f"{path} is the history itself; choose another file")
    try:
        path.write_bytes(content)
    except OSError as error:
        raise RespdError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}", file=sys.stderr)

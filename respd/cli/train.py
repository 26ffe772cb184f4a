"""`respd train`."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from rich.console import Console
from rich.progress import track

from respd.core.errors import InputError, RespdError

Result = TypeVar("Result")
Folders = list[Path] | None


def command(
    model: Annotated[Path, typer.Argument(help="The ONNX file to write.")],
    subjects: Annotated[
        Folders, typer.Argument(help="Labelled recordings: a folder for each subject or export.")
    ] = None,
    empty: Annotated[
        Folders, typer.Option(metavar="FOLDER", help="Videos in which nothing breathes.")
    ] = None,
    waves: Annotated[
        Folders, typer.Option(metavar="FOLDER", help="CSV traces of plain breathing, to mix in.")
    ] = None,
    episodes: Annotated[int, typer.Option(min=0, help="Of the simulator.")] = 252,
    mixtures: Annotated[int, typer.Option(min=0, help="Of a chest and an empty scene.")] = 2400,
) -> None:
    """Train the chest score on recordings and the simulator."""
    try:
        from respd.training import export, fitting, gathering
    except ModuleNotFoundError as error:
        raise RespdError(
            f"training needs {error.name}: install respd with its extra, [train]"
        ) from None
    if model.suffix != ".onnx" or not model.parent.is_dir():
        raise InputError(f"{model} must be a file that ends in .onnx, in a folder that exists")
    jobs = gathering.jobs(subjects or [], empty or [], episodes)
    traces, console = gathering.read_waves(waves or []), Console(stderr=True)
    with ProcessPoolExecutor() as pool:
        materials = list(track(pool.map(_run, jobs), "Searching", len(jobs), console=console))
        mixed = track(
            gathering.mixtures(materials, traces, mixtures, pool),
            "Mixing",
            mixtures,
            console=console,
        )
        examples = [each for lists in (*(m.examples for m in materials), *mixed) for each in lists]
    chests = sum(each.is_chest for each in examples)
    if not 0 < chests < len(examples):
        raise InputError(
            f"{chests} of the {len(examples)} modes that were found are chests, and training needs "
            "both kinds: give more --episodes, or recordings with a counted rate"
        )
    print(f"{len(examples)} modes, {chests} of them chests. On sources left out of the fit:")
    trials = {
        name: fitting.cross_validate(examples, each) for name, each in fitting.DESIGNS.items()
    }
    for name, kinds in trials.items():
        cells = (f"{kind}: ROC area {t.area:.3f}, {t.kept:.0%} kept" for kind, t in kinds.items())
        print(f"  {name:20}{'; '.join(cells) or 'too few sources to judge'}")
    best = max(
        reversed(trials), key=lambda name: sum(t.area + t.kept for t in trials[name].values())
    )
    try:
        model.write_bytes(
            export.as_onnx(fitting.fit(examples, fitting.DESIGNS[best])).SerializeToString()
        )
    except OSError as error:
        raise InputError(f"cannot write {model}: {error.strerror}") from None
    print(f"Wrote {model} ({best}). Set motion.score_model to use it.")


def _run(job: Callable[[], Result]) -> Result:
    return job()

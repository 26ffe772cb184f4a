"""`python -m benchmarks.variety table`, and `fit`."""

from functools import partial
from multiprocessing import Pool

import cv2
import typer
from rich.console import Console

from benchmarks.variety import fitting, recipes, scoring
from respd.subject.score import TABLE

RING_SHARE, RIGHT_SHARE = 0.99, 0.85  # the targets

app = typer.Typer(add_completion=False)


@app.command()
def table(
    episodes: int = 200,
    first_seed: int = recipes.HELD_OUT_SEED,
    training: bool = False,
    detector: bool = True,
) -> None:
    """Score the left-out kinds, or the training ones. The exit code is 1 if a target is missed."""
    chosen = recipes.training(episodes) if training else recipes.held_out(episodes, first_seed)
    with Pool(initializer=cv2.setNumThreads, initargs=(1,)) as pool:
        work = partial(scoring.outcome, detector=detector)
        outcomes = pool.map(work, [each for each in chosen if not each.laboured], 1)
    Console().print(scoring.table(outcomes))
    for each in outcomes:
        if each.flaws:
            print(f"seed {each.seed} ({', '.join(each.kinds)}): {', '.join(each.flaws)}")
    rang = sum(each.rang for each in outcomes) / len(outcomes)
    right = sum(each.right for each in outcomes) / sum(each.due for each in outcomes)
    false = any(each.false_critical for each in outcomes)
    raise typer.Exit(rang < RING_SHARE or right < RIGHT_SHARE or false)


@app.command()
def fit(episodes: int = recipes.TRAINING_EPISODES) -> None:
    """Fit the chest score on the training and generic kinds, and write it into the package."""
    with Pool(initializer=cv2.setNumThreads, initargs=(1,)) as pool:
        lists = pool.map(fitting.examples, recipes.training(episodes) + recipes.generic(), 1)
    found = [example for each in lists for example in each]
    TABLE.write_text(fitting.as_table(*fitting.fit(found)))
    print(
        f"{TABLE}: fitted on {len(found)} candidates, {sum(e.chest for e in found)} of them chests"
    )


if __name__ == "__main__":
    app()

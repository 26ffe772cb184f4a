"""The chest score: the log-odds that a mode is a breathing chest.

A chest can be mistaken in several ways, and each has clues of its own: light travels, a machine
repeats itself, a draught fades. So the model is a multinomial logistic regression with one class
for the chest and a few latent ones, the experts, for impostors. Each expert adds up the clues with
weights that are never negative, and the most suspicious one all but decides.

`python -m benchmarks.variety fit` writes the table from the simulator. What vouches for a place is
not fitted.
"""

from functools import cache
from pathlib import Path

import numpy as np

from respd.core.arrays import Floats
from respd.core.sample import Voucher
from respd.subject.clues import Clues

TABLE = Path(__file__).with_suffix(".csv")
VOUCHERS: dict[Voucher, float] = {"person": 4.0, "detector": 2.0, "arrival": 1.5, "motion": 0.0}


@cache
def _table() -> Floats:
    """A row for each clue, and one of biases: a typical chest's value, then the weights."""
    rows = np.loadtxt(TABLE, str, delimiter=",", skiprows=1)
    if tuple(rows[:-1, 0]) != Clues._fields:
        raise RuntimeError(f"{TABLE} was fitted on other clues: fit it again")
    return rows[:, 1:].astype(float)


def _terms(clues: Clues) -> Floats:
    """(clues + 1, experts): what each adds to the log-odds of each kind of impostor."""
    return np.asarray((np.array([*clues, 1]) - _table()[:, 0])[:, None] * _table()[:, 1:])


def strongest(*vouchers: Voucher) -> Voucher:
    return max(vouchers, key=VOUCHERS.__getitem__)


def chest_score(clues: Clues) -> float:
    return -float(np.logaddexp.reduce(_terms(clues).sum(axis=0)))


def penalties(clues: Clues) -> dict[str, float]:
    """What the most suspicious expert holds against each clue."""
    terms = _terms(clues)
    return dict(zip(clues._fields, terms[:-1, terms.sum(axis=0).argmax()].tolist(), strict=True))

"""The chest score: the log-odds that a mode is a breathing chest, from its clues.

The model is an ONNX file, which `respd train` writes. It takes a row of clues for each mode, and
gives the log-odds and, as a constant, the clues of a typical chest.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from respd.chests.clues import Clues
from respd.models.runtime import bundled, load_model

EXPECTED = "a chest score that `respd train` of this release has written"


class ChestScore:
    def __init__(self, path: Path | None = None) -> None:
        """Raises InputError. Without a `path` it is the bundled model."""
        self._model = model = load_model(path or bundled("chest_score"), expected=EXPECTED)
        if model.inputs != [(None, len(Clues._fields))] or len(model.outputs) != 2:
            raise model.mismatch(EXPECTED)
        self._typical = model.run(np.zeros((1, len(Clues._fields)), np.float32))[1].ravel()

    def __call__(self, clues: Sequence[Clues]) -> list[float]:
        if not clues:
            return []
        rows = np.array(clues, np.float32)
        rows = np.nan_to_num(np.where(np.isnan(rows), self._typical, rows))  # unknown says nothing
        return [float(score) for score in self._model.run(rows)[0].ravel()]

    def worst(self, clues: Clues, groups: Mapping[str, Sequence[str]]) -> str:
        """The group of clues that costs a mode most, against those of a typical chest."""
        typical = Clues(*self._typical)
        cured = [
            clues._replace(**{name: getattr(typical, name) for name in names})
            for names in groups.values()
        ]
        return list(groups)[int(np.argmax(self(cured)))]

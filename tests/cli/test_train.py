"""`respd train`, from folders of recordings to a model that a monitor runs."""

import shutil

import numpy as np
import pytest

from respd.chests.clues import Clues
from respd.chests.score import ChestScore
from respd.core.errors import InputError
from respd.models.runtime import bundled
from tests.support.command import respd
from tests.support.scenes import RATE, clip, trace


@pytest.mark.slow
def test_the_onnx_model_of_each_design_gives_the_scores_of_the_fit(tmp_path):
    # These take seconds to import, which at the top of the file every worker would spend.
    from respd.training.examples import Example
    from respd.training.export import as_onnx
    from respd.training.fitting import DESIGNS, fit

    rows = np.random.default_rng(0).normal(size=(200, len(Clues._fields))).astype("f4")
    examples = [Example(Clues(*row), bool(row[0] < row[1]), ("kennel",)) for row in rows]
    for name, design in DESIGNS.items():
        fitted, path = fit(examples, design), tmp_path / f"{name}.onnx"
        path.write_bytes(as_onnx(fitted).SerializeToString())
        scores = ChestScore(path)([each.clues for each in examples])
        assert scores == pytest.approx(fitted.scores(rows), abs=0.05), name


def test_another_kind_of_model_is_refused():
    with pytest.raises(InputError, match="respd train"):
        ChestScore(bundled("face_detection_short"))


@pytest.mark.slow
def test_a_model_from_labelled_clips_finds_the_chest_in_them(tmp_path):
    for folder, file in (
        ("rex", clip("steady")),
        ("bare", clip("empty")),
        ("waves", trace("steady")),
    ):
        (tmp_path / folder).mkdir()
        shutil.copy(file, tmp_path / folder)
    (tmp_path / "rex/labels.csv").write_text(f"file,time,rate,seconds\nsteady.mkv,40,{RATE},40\n")
    model = tmp_path / "score.onnx"
    more = (
        "--empty",
        tmp_path / "bare",
        "--waves",
        tmp_path / "waves",
        "--episodes",
        4,
        "--mixtures",
        10,
    )
    run = respd("train", model, tmp_path / "rex", *more)
    assert run.returncode == 0, run.stderr
    run = respd("analyze", clip("steady"), "--set", f"motion.score_model={model}")
    assert f"{RATE}" in run.stdout, run.stderr


@pytest.mark.slow
def test_with_nothing_to_learn_from_it_says_so(tmp_path):
    run = respd("train", tmp_path / "score.onnx", "--episodes", 0)
    assert (run.returncode != 0, "needs both kinds" in run.stderr) == (True, True)
    assert not list(tmp_path.iterdir())

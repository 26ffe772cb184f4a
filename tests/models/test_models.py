"""The bundled models, the runtime, and the back ends that load a user's file."""

import hashlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from respd.methods.pose.flow_fields import lucas_kanade
from respd.models.runtime import CPU, MODELS_FOLDER, bundled, load_model
from tests.support.command import RESPD, ROOT, SHARED, analyze, respd
from tests.support.people import PHOTO, RATE, breathing, photograph, video

TEST_ONLY = SHARED / "models" / "test-only"


def pose_with(**options):
    settings = [word for key, value in options.items() for word in ("--set", f"pose.{key}={value}")]
    return ["--profile", "adult", "--method", "pose", *settings]


@pytest.fixture(scope="module")
def moment(tmp_path_factory):
    return video(tmp_path_factory.mktemp("moment"), photograph(1.2))


def test_every_model_has_its_checksum_and_its_licence():
    listed = (MODELS_FOLDER / "SHA256SUMS").read_text().splitlines()
    files = sorted(MODELS_FOLDER.glob("*.onnx"))
    assert len(files) == 6
    assert listed == [f"{hashlib.sha256(f.read_bytes()).hexdigest()}  {f.name}" for f in files]
    credited = (MODELS_FOLDER / "README.md").read_text()
    assert all(file.name in credited for file in files)


def test_the_script_rebuilds_the_bundled_flow_graph(tmp_path):
    script = ROOT / "packaging" / "models" / "rebuild.py"
    subprocess.run([sys.executable, script, "--only=lucas_kanade", "--into", tmp_path], check=True)
    assert (tmp_path / "lucas_kanade.onnx").read_bytes() == bundled("lucas_kanade").read_bytes()


def test_the_flow_graph_follows_several_pixels():
    grey = PHOTO[..., 1]
    flow = lucas_kanade([CPU])(grey[300:364, 120:216], grey[296:360, 123:219])
    assert np.median(flow, axis=(0, 1)) == pytest.approx((-3, 4), abs=0.1)


def test_a_missing_provider_is_logged_once_and_the_model_is_shared(caplog):
    providers = ["NoSuchExecutionProvider"]
    model = load_model(bundled("face_detection_short"), providers)
    assert load_model(bundled("face_detection_short"), providers) is model
    assert model.run(np.zeros((1, 128, 128, 3), np.float32))[1].shape == (1, 896, 1)
    [line] = caplog.messages
    assert f"falls back from NoSuchExecutionProvider to {CPU}" in line


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"backend": "yolo", "model": ROOT / "nowhere.onnx"}, "No such file"),
        ({"backend": "yolo", "model": ROOT / "README.md"}, "expected a YOLOv8 or YOLO11 pose"),
        ({"backend": "yolo", "model": bundled("nanodet")}, "takes 1x3x416x416 and gives"),
        ({"backend": "yolo"}, "set both or neither"),
        ({"flow": "raft", "flow_model": bundled("face_landmark")}, "expected a RAFT export"),
    ],
)
def test_a_wrong_model_file_gets_a_message_that_says_what_was_expected(moment, options, words):
    run = respd("analyze", moment, "--json", *pose_with(**options))
    assert run.returncode and words in run.stderr and "Traceback" not in run.stderr


def test_without_the_mediapipe_extra_a_message_says_how_to_get_it(moment, tmp_path):
    (tmp_path / "mediapipe.py").write_text("raise ImportError('not installed')")
    options = pose_with(backend="mediapipe", model="pose.task")
    run = respd("analyze", moment, *options, env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert run.returncode and "pip install '.[mediapipe]'" in run.stderr


@pytest.mark.slow
@pytest.mark.shared
def test_yolo_finds_the_chest(tmp_path):
    options = pose_with(backend="yolo", model=TEST_ONLY / "yolo11n-pose.onnx")
    readings = analyze(video(tmp_path, breathing(19, turned_degrees=90)), *options)
    assert readings[-1]["rate"] == pytest.approx(RATE, abs=1)


@pytest.mark.slow
@pytest.mark.shared
def test_a_raft_export_runs(moment):
    """Its weights are untrained, so only the shapes can be checked."""
    model = TEST_ONLY / "raft_small_random_weights.onnx"
    [reading] = analyze(moment, *pose_with(flow="raft", flow_model=model, flow_range="-1..1"))
    assert reading["region"] and reading["rate"] is None


@pytest.mark.shared
@pytest.mark.system
def test_mediapipe_finds_the_chest_and_refuses_another_file(tmp_path):
    """Installed apart, for it brings another OpenCV, and run with no network to report to."""
    install = ["install", "--quiet", "--no-deps", "--target", tmp_path / "extra"]
    subprocess.run(
        [sys.executable, "-m", "pip", *install, "mediapipe", "absl-py", "certifi"], check=True
    )
    path = video(tmp_path, breathing(19))

    def run(model):
        options = pose_with(backend="mediapipe", model=model)
        command = ["unshare", "-n", *RESPD, "analyze", path, "--json", *options]
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "extra")}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    good, wrong = run(TEST_ONLY / "pose.task"), run(bundled("lucas_kanade"))
    assert good.returncode == 0, good.stderr
    assert json.loads(good.stdout.splitlines()[-1])["rate"] == pytest.approx(RATE, abs=1)
    assert "expected a PoseLandmarker bundle" in wrong.stderr

"""`respd cameras --onvif`, against stand-ins in a network namespace that has no way out."""

import json
import subprocess
import sys

import pytest

from tests.support import onvif_camera
from tests.support.command import RESPD
from tests.support.onvif_camera import BROKEN, CAMERA, PASSWORD, USER

ISOLATED = ["unshare", "--net", "--map-root-user"]


def cameras(*options, stand_ins=True, password=""):
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a network namespace")
    beside = [sys.executable, onvif_camera.__file__] if stand_ins else []
    command = [*ISOLATED, *beside, *RESPD, "cameras", "--onvif", *map(str, options)]
    run = subprocess.run(command, input=password, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run


@pytest.mark.slow
def test_each_stream_is_listed_without_its_password_and_a_broken_camera_costs_no_other(tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    run = cameras("--json", "--user", USER, "--password-file", tmp_path / "password")
    found = json.loads(run.stdout)
    assert [(c["name"], c["source"], c["modes"]) for c in found["cameras"][-2:]] == [
        (
            f"Bank A at {CAMERA}, main",
            f"rtsp://vet@{CAMERA}:554/main",
            ["h264 1920x1080 at 15 fps"],
        ),
        (f"Bank A at {CAMERA}, sub", f"rtsp://vet@{CAMERA}:554/sub", ["h264 640x360 at 10 fps"]),
    ]
    assert found["remarks"][-1].startswith(f"Yard  at {BROKEN} did not give its stream addresses")
    assert PASSWORD not in run.stdout and not run.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("login", "said"), [((), "wants a login"), (("--user", USER), "refused the login of vet")]
)
def test_a_camera_is_named_when_the_login_is_missing_or_wrong(login, said):
    run = cameras("--host", CAMERA, *login, password="wrong\n")
    assert f"Bank A at {CAMERA} {said}" in run.stdout
    assert BROKEN not in run.stdout


@pytest.mark.slow
def test_a_box_with_no_network_says_that_nothing_answered():
    assert "no ONVIF camera answered" in cameras("--seconds", 1, stand_ins=False).stdout

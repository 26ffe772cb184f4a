"""`respd demo`, as a newcomer runs it."""

import json
import os
import re
import signal
import subprocess
import time
from urllib.request import urlopen

import psutil
import pytest

from tests.support.broker import wait_until
from tests.support.command import RESPD, respd
from tests.support.daemon import patched

# Filming is most of what a demo costs, and these tests leave long before the film ends.
SHORT_FILMS = patched(
    "from respd.cli import demo, demo_ward\n"
    "demo.STOP_SECONDS = demo.RECOVERY_SECONDS = 1\n"
    "demo_ward.LAP_SECONDS = demo_ward.STOP_AT_SECONDS"
)


@pytest.mark.slow
def test_it_tells_the_whole_story_with_no_mosquitto(tmp_path):
    run = respd("demo", "--embedded", env=os.environ | {"TMPDIR": str(tmp_path)})
    assert run.returncode == 0, run.stdout + run.stderr
    places = [run.stdout.index(w) for w in ("amqtt", "/min", "apnea raised", "apnea cleared")]
    assert places == sorted(places)
    assert not list(tmp_path.glob("respd-demo-*"))


@pytest.mark.slow
def test_ctrl_c_leaves_nothing_behind_though_it_is_pressed_twice(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONUNBUFFERED": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [*SHORT_FILMS, *RESPD, "demo"], env=environment, start_new_session=True, **pipes
    ) as demo:
        assert any("/reading" in line for line in demo.stdout)
        children = psutil.Process(demo.pid).children(recursive=True)
        (daemon,) = (child for child in children if "run" in child.cmdline())
        daemon.suspend()  # so that it is slow to stop
        for _ in range(2):
            os.killpg(demo.pid, signal.SIGINT)
            time.sleep(1)
        waited = demo.poll() is None
        daemon.resume()
        assert "Traceback" not in demo.stdout.read()
    assert (waited, demo.returncode) == (True, 130)
    assert len(children) == 3  # mosquitto, the daemon and its worker
    assert not any(child.is_running() for child in children)
    assert not list(tmp_path.glob("respd-demo-*"))


@pytest.mark.slow
def test_the_ward_shows_its_patients_at_the_station_and_leaves_nothing_behind(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONUNBUFFERED": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [*SHORT_FILMS, *RESPD, "demo", "--ward"], env=environment, **pipes
    ) as demo:
        try:
            url = next(found[0] for line in demo.stdout if (found := re.search(r"http\S+", line)))

            def measured():
                with urlopen(f"{url}api/status", timeout=60) as answer:
                    cages = filter(None, (each["live"] for each in json.load(answer)["tiles"]))
                return {
                    each["name"] for each in cages if each["picture"] and each["reading"]["rate"]
                }

            wait_until(lambda: measured() >= {"Bella", "Milo", "Luna", "Pip"}, "the rates")
            children = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.terminate()
        assert "Traceback" not in demo.stdout.read()
    assert demo.returncode == 0
    assert not any(child.is_running() for child in children)
    assert not list(tmp_path.glob("respd-demo-*"))

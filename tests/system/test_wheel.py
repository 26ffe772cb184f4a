"""respd as pip installs it, away from the checkout: other Pythons, no libGL, and aarch64."""

import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from respd.cli import COMMANDS
from tests.support import people
from tests.support.command import ROOT, analyze
from tests.support.scenes import RATE, clip
from tests.system.debian import ENVIRONMENT, arm_root, chroot, run, scratch_root

pytestmark = [pytest.mark.system, pytest.mark.timeout(2400)]

PIP = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
# onnxruntime crashes if it finds another kind of processor here. This is a Pi 4's.
ARM_CORE = (
    "processor\t: {}\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\n"
    "CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n"
)
# By default qemu has SME, which no Pi or Jetson has. OpenBLAS then takes a kernel that gives right
# values but leaves every floating-point flag set, and NumPy warns of overflow in each matmul.
ARM_MODEL = "cortex-a72"
PERSON = ["--profile", "adult", "--method"]


def find_python(version):
    """A Python that is not the system's, so that it can be shown to the bare root."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = sorted(pyenv.glob(f"versions/{version}.*"))
    assert found, f"this test needs Python {version}: pyenv install {version}"
    return found[-1]


def readings(finished):
    assert finished.stderr == ""  # as when a model does not load, and respd goes on without it
    return [json.loads(line) for line in finished.stdout.splitlines()]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, *PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("respd-*.whl"))


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    """A folder with kennel.mkv and person.mkv."""
    folder = tmp_path_factory.mktemp("clips")
    shutil.copy(clip("steady"), folder / "kennel.mkv")
    people.video(folder, people.breathing(26), "ffv1")
    return folder


@pytest.mark.parametrize("version", ["3.10", "3.13"])
def test_a_wheel_and_a_git_url_run_the_demo_and_the_models(version, wheel, clips, tmp_path):
    python, from_wheel, from_git = find_python(version), tmp_path / "wheel", tmp_path / "git"
    run(python / "bin/python", "-m", "venv", from_wheel)
    run(from_wheel / "bin/python", *PIP, "install", wheel, cwd=tmp_path)
    run("cp", "--archive", "--link", from_wheel, from_git)  # the same libraries, at no cost
    run(from_git / "bin/python", *PIP, "uninstall", "--yes", "respd")
    run(from_git / "bin/python", *PIP, "install", f"git+{ROOT.as_uri()}", cwd=tmp_path)

    def try_out(venv):
        def respd(*arguments):
            return chroot(root, venv / "bin/respd", *arguments, shared=[python, venv, clips])

        assert "doctor" in respd("--help").stdout
        for name in COMMANDS:
            respd(name, "--help")  # imports all that it needs
        assert "The hub saw it all" in respd("demo", "--embedded").stdout
        kennel = readings(respd("analyze", clips / "kennel.mkv", "--json"))
        assert kennel[-1]["rate"] == pytest.approx(RATE, abs=1)
        for method in ("pose", "cheeks"):
            person = readings(respd("analyze", clips / "person.mkv", "--json", *PERSON, method))
            assert person[-1]["rate"] == pytest.approx(people.RATE, abs=2), method
        shutil.rmtree(venv)

    with scratch_root(tmp_path) as root, ThreadPoolExecutor() as both:  # a demo mostly waits
        assert not list(root.rglob("libGL*"))
        list(both.map(try_out, [from_wheel, from_git]))


def test_the_wheel_holds_every_file_of_the_package(wheel):
    listed = run("git", "ls-files", "respd", cwd=ROOT).stdout.split()
    held = run(sys.executable, "-m", "zipfile", "--list", wheel).stdout.split()
    assert {name for name in listed if (ROOT / name).exists()} <= set(held)


def test_aarch64_gives_the_same_rates(wheel, clips, tmp_path):
    root, site = arm_root(), tmp_path / "site"
    (root / "proc").mkdir(exist_ok=True)
    (root / "proc/cpuinfo").write_text("".join(map(ARM_CORE.format, range(os.cpu_count()))))
    python = [
        "qemu-aarch64-static",
        "-cpu",
        ARM_MODEL,
        "-L",
        root,
        (root / "usr/bin/python3").resolve(),
    ]
    version = python[-1].name.removeprefix("python")
    tags = [f"--platform=manylinux_2_{glibc}_aarch64" for glibc in range(17, 37)]
    target = [f"--target={site}", f"--python-version={version}", "--only-binary=:all:"]
    run(sys.executable, *PIP, "install", "--platform=manylinux2014_aarch64", *tags, *target, wheel)

    def on_arm(*arguments):
        environment = ENVIRONMENT | {"PYTHONPATH": str(site), "HOME": str(tmp_path)}
        return run("unshare", "--net", *python, *arguments, env=environment, cwd=tmp_path)

    assert on_arm("-c", "import platform; print(platform.machine())").stdout == "aarch64\n"
    for path, options in (("kennel.mkv", []), ("person.mkv", [*PERSON, "pose"])):
        here = analyze(clips / path, *options)
        there = readings(on_arm("-m", "respd", "analyze", clips / path, "--json", *options))
        print(path, [(a["rate"], b["rate"]) for a, b in zip(here, there, strict=True)])
        assert here[-1]["rate"]
        assert [r["rate"] for r in there] == pytest.approx([r["rate"] for r in here], abs=0.1)
        assert [r["alarms"] for r in there] == [r["alarms"] for r in here]
    shutil.rmtree(site)

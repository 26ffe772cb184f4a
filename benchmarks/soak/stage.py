"""What a soaked daemon stands on: cameras that never wait for it, and disks of its own."""

import math
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene
from tests.support.cameras import MjpegCamera

FPS = 8
DISK_BYTES = 128 << 20  # enough that health does not call it nearly full
SECTOR_BYTES = 512
# As for a service. Linux shares out the CPU by session, so the cameras would eat the daemon's part.
OWN_SESSION = ("setsid",)
LOAD_A_CORE = 7.5  # a load of 15 on two cores
# It ends by itself, so that a soak which is killed leaves no load behind.
_BUSY_LOOP = "import signal, sys\nsignal.alarm(int(sys.argv[1]))\nwhile True: pass"

_abandoned = threading.Event()


def camera(rhythm: Rhythm, seed: int, began: float) -> MjpegCamera:
    """A network camera. A file would start again whenever the daemon does."""
    kennel = Kennel(rhythm, Scene(seed=seed))
    return MjpegCamera(lambda taken: kennel.frame(taken - began).luma, FPS)


def sleep(seconds: float) -> None:
    """Raises InterruptedError as soon as the soak is abandoned."""
    if _abandoned.wait(max(0.0, seconds)):
        raise InterruptedError


@contextmanager
def threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """After Ctrl-C or an error they end at their next `sleep`, and not in half an hour."""
    with ThreadPoolExecutor(count) as pool:
        try:
            yield pool
        except BaseException:
            _abandoned.set()
            raise


@contextmanager
def _mounted(folder: Path, *what: str) -> Iterator[None]:
    folder.mkdir(parents=True)
    subprocess.run(["mount", *what, folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def small_disk(folder: Path) -> Iterator[None]:
    """A tmpfs on this new folder."""
    with _mounted(folder, "-t", "tmpfs", "-o", f"size={DISK_BYTES}", "none"):
        yield


@contextmanager
def filled(folder: Path) -> Iterator[None]:
    """Meanwhile a `small_disk` has no room. Any other disk is refused."""
    if shutil.disk_usage(folder).total != DISK_BYTES:
        raise ValueError(f"{folder} is not the soak's own disk")
    ballast = folder / "ballast"
    with ballast.open("wb") as stream:
        os.posix_fallocate(stream.fileno(), 0, shutil.disk_usage(folder).free)
    try:
        yield
    finally:
        ballast.unlink()


@contextmanager
def starved(pid: int, seconds: float) -> Iterator[None]:
    """Meanwhile this process and its children share one core with programs that want all of it.

    The other cores are left to the cameras and the broker, which stand for other machines.
    """
    cores = os.sched_getaffinity(0)
    with ExitStack() as stack:
        for _ in range(math.ceil(LOAD_A_CORE)):
            command = [sys.executable, "-c", _BUSY_LOOP, str(math.ceil(seconds) + 1)]
            loop = stack.enter_context(subprocess.Popen(command, start_new_session=True))
            stack.callback(loop.kill)
            _pin(loop.pid, {max(cores)})
        stack.callback(_pin, pid, cores)
        _pin(pid, {max(cores)})
        yield


def _pin(pid: int, cores: set[int]) -> None:
    parent = psutil.Process(pid)
    for process in (parent, *parent.children()):
        with suppress(psutil.Error):
            for thread in process.threads():
                with suppress(ProcessLookupError):
                    os.sched_setaffinity(thread.id, cores)


@contextmanager
def card(folder: Path) -> Iterator[None]:
    """A block device of its own on this new folder, set up like a Raspberry Pi's SD card."""
    image = folder.with_suffix(".img")
    with image.open("xb") as stream:
        stream.truncate(2 * DISK_BYTES)
    at_once = "lazy_itable_init=0,lazy_journal_init=0"  # or the kernel does it while we count
    subprocess.run(["mkfs.ext4", "-q", "-T", "default", "-E", at_once, image], check=True)
    with _mounted(folder, "-o", "loop,noatime", str(image)):
        yield


def written_bytes(folder: Path) -> int:
    """All that a `card` has been sent: data, metadata and the file system's journal."""
    subprocess.run(["sync", "--file-system", folder], check=True)
    device = folder.stat().st_dev
    counts = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat").read_text()
    return int(counts.split()[6]) * SECTOR_BYTES

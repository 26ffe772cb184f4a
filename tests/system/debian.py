"""Small Debian roots, each built once and then kept, and ways to run a command in one."""

import hashlib
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from uuid import uuid4

import psutil

from tests.support.broker import wait_until
from tests.support.command import ROOT

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "respd"
SUITE = os.environ.get("RESPD_TEST_SUITE", "bookworm")
# No compiler, make, python3-venv, pip or libGL.
BARE = "python3,ca-certificates,sudo,systemd,dbus,udev,libusb-1.0-0,mosquitto,mosquitto-clients"
ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin", "HOME": "/root", "LANG": "C.UTF-8", "COLUMNS": "200"}
ENVIRONMENT["ORT_DISABLE_TELEMETRY"] = "1"

# $0 is the root. The mounts are in a namespace of their own, and go when the command ends.
CHROOT = """
mount --bind "$0" "$0"; mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"
while [ "$1" != -- ]; do mkdir -p "$0$1"; mount --bind -o ro "$1" "$0$1"; shift; done
shift; ip link show lo | grep -q UP || ip link set lo up
exec chroot "$0" "$@"
"""
# $0 is the root, and $1 a cgroup that becomes the whole tree as the container sees it.
BOOT = """
echo $$ > "$1/cgroup.procs"
exec unshare --mount --cgroup --net --pid --fork --kill-child --mount-proc sh -ec '
    mount -t tmpfs tmpfs /run; umount -R /sys/fs/cgroup; mount -t cgroup2 none /sys/fs/cgroup
    SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --quiet --directory "$0" --boot \
        --register=no --keep-unit --private-network --link-journal=no --resolv-conf=off \
        --console=pipe' "$0"
"""


def run(*command, check=True, **options):
    """The finished process, with its output as text."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert not (check and done.returncode), f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def bare_root():
    return _root("--variant=minbase", f"--include={BARE}")


def arm_root():
    return _root("--variant=extract", "--architectures=arm64", "--include=python3,libstdc++6")


def _root(*options):
    digest = hashlib.sha256(" ".join(options).encode()).hexdigest()[:10]
    root = CACHE / f"{SUITE}-{digest}"
    if not root.exists():
        partial = root.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        # Its mounts end with it, so an interrupted build is safe to delete.
        run("unshare", "--mount", "mmdebstrap", *options, SUITE, partial)
        partial.rename(root)
    return root


@contextmanager
def scratch_root(folder):
    """A copy of the bare root, deleted afterwards because it grows large."""
    root = folder / "root"
    run("cp", "--archive", bare_root(), root)
    (root / "etc/hosts").write_text(f"127.0.0.1 localhost {socket.gethostname()}\n")
    try:
        yield root
    finally:
        run("rm", "-rf", "--one-file-system", root)


def copy_checkout(folder):
    """What a clone would hold, with the changes that are not yet committed."""
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.stdout.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


def chroot(root, *command, shared=(), online=False, **options):
    """`shared` are folders of this machine to show at the same path. Offline has only loopback."""
    unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child", *["--net"] * (not online)]
    script = ["sh", "-ec", CHROOT, root, *shared, "--", *command]
    return run(*unshare, *script, env=ENVIRONMENT, **options)


@contextmanager
def booted(root):
    """Real systemd and journald in the root, with loopback as their only network.

    Gives `root`, and `sh(script, check=True)`, which runs there as a user of `sudo` would.
    """
    cgroups = run("findmnt", "-n", "-t", "cgroup2", "-o", "TARGET").stdout.split()[0]
    cgroup = Path(cgroups) / f"respd-test-{uuid4().hex}"  # a test may boot two at once
    cgroup.mkdir()
    boot = subprocess.Popen(["sh", "-ec", BOOT, root, cgroup], stdin=subprocess.DEVNULL)

    def find_init():
        assert boot.poll() is None, "the container did not boot"
        family = psutil.Process(boot.pid).children(recursive=True)
        return next((process for process in family if process.name() == "systemd"), None)

    def sh(script, **options):
        enter = ["nsenter", "--target", init.pid, "--all", "--root", "--wd"]
        return run(*enter, "sh", "-ec", script, env=ENVIRONMENT, **options)

    try:
        init = wait_until(find_init, "systemd")
        state = "systemctl is-system-running --wait"
        wait_until(lambda: sh(state, check=False).stdout.strip() in ("running", "degraded"), "boot")
        yield SimpleNamespace(root=root, sh=sh)
    finally:
        boot.kill()
        boot.wait()
        wait_until(lambda: "populated 0" in (cgroup / "cgroup.events").read_text(), "its end")
        run("find", cgroup, "-depth", "-type", "d", "-delete")

"""The real daemon with four monitors, while workers, broker, disk, clock and CPU fail around it.

Every apnea in view must reach the subscriber, in order and on time, and none may be invented.
Memory, threads and descriptors must stay flat, and a day's writes under 20 MB. The exit code is 1
on any miss. It needs root, for disks of its own in a private mount namespace.
"""

import os
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Annotated

import typer

from benchmarks.soak import plan, stage
from benchmarks.soak.box import SoakedBox
from benchmarks.soak.quiet import measure_wear
from benchmarks.soak.resources import SAMPLE_SECONDS, ResourceLog
from benchmarks.soak.verdict import BLIND_SECONDS, Verdict
from respd.simulate.broker import find_mosquitto
from tests.support.daemon import FAKETIME

_INSIDE = "RESPD_SOAK_UNSHARED"


def watch(box: SoakedBox, seconds: float, resources: ResourceLog) -> list[str]:
    """Take the daemon's resource use and use its page until the end. Gives the page's failures."""
    misses = []
    while (now := box.now) < seconds:
        resources.sample(box.daemon.process.pid)
        if not box.browse():
            kills = [fault.start for fault in box.done if fault.kind == "kill daemon"]
            if now > max(kills, default=0) + BLIND_SECONDS["kill daemon"]:
                misses.append(f"the status page failed at {now:.0f} s")
        stage.sleep(now + SAMPLE_SECONDS - box.now)
    return misses


def report(box: SoakedBox, verdict: Verdict, resources: ResourceLog) -> None:
    kinds = Counter(fault.kind for fault in box.done)
    print("faults:", ", ".join(f"{kind} {count}" for kind, count in sorted(kinds.items())))
    print(f"stops in breathing: {verdict.stops}; {verdict.in_view} in view; {verdict.rung} rang")
    for title, seconds in (
        ("stop to alarm, with no picture lost", verdict.delays),
        ("event to subscriber, where an outage held it", verdict.held),
    ):
        if seconds:
            spread = f"median {median(seconds):.1f} s, worst {max(seconds):.1f} s"
            print(f"{title}: {spread}, of {len(seconds)}")
    if kinds["starve"]:
        log = box.daemon.log
        said, blind = log.count("the box is overloaded: "), log.count("watched: the box is over")
        print(f"overload: logged {said} times; camera_fault named it {blind} times")
    print(f"status page: {box.pages} answers; log: {len(box.daemon.log.splitlines())} lines")
    print(f"soaked box: {resources}")


def soak(folder: Path, seconds: float, seed: int, starve: bool) -> list[str]:
    """Print the figures, and give the misses."""
    rhythms, lanes = plan.rhythms(seconds, seed), plan.lanes(seconds, seed, starve=starve)
    verdict, resources = Verdict(), ResourceLog()
    with ExitStack() as stack, stage.threads(len(lanes) + 1) as threads:
        quiet = threads.submit(measure_wear, folder, seconds, seed)
        box = SoakedBox(stack, folder, rhythms, seed)
        running = [threads.submit(box.inject, lane) for lane in lanes]
        misses = watch(box, seconds, resources)
        misses += [f"a fault went wrong: {e!r}" for lane in running if (e := lane.exception())]
        misses += [*resources.growth(), *box.finish()]
    for name, rhythm in rhythms.items():
        verdict.add(name, rhythm.stops, box.done, box.events(name), box.rate_times(name))
    if verdict.in_view * 2 < verdict.stops:
        misses.append("most stops were out of view, so this run shows little")
    report(box, verdict, resources)
    wear = quiet.result()
    print(f"quiet box: {wear.resources}\nwritten by the quiet box's one monitor: {wear}")
    return verdict.misses + misses + wear.misses()


def main(
    minutes: Annotated[float, typer.Option(min=4)] = 30,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    starve: Annotated[bool, typer.Option(help="Take the CPU away for a minute at a time.")] = True,
) -> None:
    """Soak the daemon in faults."""
    if os.geteuid() or not (FAKETIME and find_mosquitto()):
        sys.exit("the soak needs root, mosquitto and libfaketime")
    if not os.environ.get(_INSIDE):
        os.execvpe("unshare", ["unshare", "--mount", *sys.orig_argv], os.environ | {_INSIDE: "1"})
    folder = Path(tempfile.mkdtemp(prefix="respd-soak-"))
    misses = soak(folder, 60 * minutes, seed, starve)
    print(f"load average: {os.getloadavg()[2]:.1f} on {os.cpu_count()} cores")
    if misses:
        print(*(f"MISSED  {miss}" for miss in misses), sep="\n")
        sys.exit(f"the daemon's log is in {folder}")
    shutil.rmtree(folder)
    print("all that is due was met")


if __name__ == "__main__":
    typer.run(main)

"""What a config may say, but should not."""

import os
import re
from collections.abc import Iterator
from itertools import combinations

from respd.breathing.rate import FRAMES_A_BREATH
from respd.capture.files import EDF_SUFFIXES, RECORDING_SUFFIXES, WFDB_SUFFIX
from respd.config.defaults import Tables, inherited
from respd.config.document import Fault
from respd.config.model import Config, MonitorSettings
from respd.config.passwords import unreadable_passwords
from respd.config.sharing import Monitors, connections, overruled
from respd.core.crop import overlap
from respd.methods.registry import METHODS

RATE_PER_FPS = 60 / FRAMES_A_BREATH  # breaths/min that each frame a second can resolve
OVERLAP_SHARE = 0.5  # of the smaller region; neighbours that are drawn generously share less


def advise(config: Config, tables: Tables | None = None) -> list[Fault]:
    """The warnings of `respd check`, which the daemon logs too. `tables` are the file's."""
    advice = [*unreadable_passwords(config), *_pushes(config)]
    if config.mqtt is None and not (config.notify and config.notify.urls):
        cure = "add that, or urls under [notify]"
        advice.append(Fault((), f"there is no [mqtt] table, so no alarm leaves this box; {cure}"))
    for name, monitor in config.monitor.items():
        found = [*_source(monitor), *_depth(monitor), *_limits(monitor), *_unused_tables(monitor)]
        advice += [Fault(("monitor", name, key), message) for key, message in found]
    # A method's table in [defaults] is meant for those monitors that use the method.
    used = {method for monitor in config.monitor.values() for method in _methods(monitor)}
    advice = [
        fault
        for fault in advice
        if not (inherited(tables or {}, fault.path) and fault.path[-1] in used)
    ]
    return [*advice, *_shared_cameras(config), *overlaps(config.monitor)]


def _shared_cameras(config: Config) -> Iterator[Fault]:
    for name, key, first in overruled(config.monitor):
        message = f"has no effect: the camera is opened once, with the {key} of {first}"
        yield Fault(("monitor", name, key), message)
    for connection in connections(config.monitor).values():
        names = connection.monitors
        unbounded = [n for n in names if not (config.monitor[n].region or config.monitor[n].cage)]
        if len(names) > 1 and unbounded and not _is_trace(connection.settings.source):
            others = ", ".join(name for name in names if name != unbounded[-1])
            yield Fault(
                ("monitor", unbounded[-1], "source"),
                f"is also the camera of {others}; with no region, {' and '.join(unbounded)} may "
                "measure a neighbour, so give each cage its own",
            )


def overlaps(monitors: Monitors) -> Iterator[Fault]:
    """The pairs on one camera that mostly watch the same place."""
    for (first, one), (name, other) in combinations(monitors.items(), 2):
        is_shared = one.source == other.source and not _is_trace(one.source)
        if is_shared and (share := _common_share(one, other)) > OVERLAP_SHARE:
            yield Fault(
                ("monitor", name, "region" if other.region else "crop"),
                f"overlaps that of {first} by {share:.0%}, so one animal may be measured under "
                "both names, and another not at all; give each cage its own",
            )


def _common_share(one: MonitorSettings, other: MonitorSettings) -> float:
    """Of the smaller region, what both watch. 0 if either has none."""
    a, b = one.region or one.cage, other.region or other.cage
    if not (a and b and (common := overlap(a, b))):
        return 0.0
    hidden = filter(None, (overlap(common, box) for box in {*one.ignore, *other.ignore}))
    pixels = common[2] * common[3] - sum(box[2] * box[3] for box in hidden)
    return pixels / min(a[2] * a[3], b[2] * b[3])


def _pushes(config: Config) -> Iterator[Fault]:
    if config.notify and config.notify.morning and not config.history.enabled:
        yield Fault(("notify", "morning"), "needs the history, which is turned off")
    if config.notify and config.notify.page_url and not config.web:
        yield Fault(("notify", "page_url"), "there is no [web] table, so Acknowledge cannot work")


def _source(monitor: MonitorSettings) -> Iterator[tuple[str, str]]:
    if re.fullmatch(r"(/dev/video)?\d+", monitor.source):
        yield (
            "source",
            "a camera's number can change at any boot, and two cameras can swap; "
            "use the path under /dev/v4l/ that `respd cameras` shows",
        )
    elif monitor.source_kind == "file" and not os.access(monitor.source, os.R_OK):
        yield "source", "is not a camera, an address or a file that can be read now"


def gives_depth(monitor: MonitorSettings) -> bool:
    """Whether the source is a RealSense camera or recording."""
    return monitor.source_kind == "realsense" or monitor.source.lower().endswith(RECORDING_SUFFIXES)


def _is_trace(source: str) -> bool:
    return source.lower().endswith((".csv", ".tsv", ".txt", *EDF_SUFFIXES, WFDB_SUFFIX))


def _depth(monitor: MonitorSettings) -> Iterator[tuple[str, str]]:
    # A trace is read whatever the method.
    served = gives_depth(monitor) or _is_trace(monitor.source)
    if monitor.options.needs_depth and not served:
        yield (
            "source",
            f"gives no depth, which {monitor.method} is set to use; "
            "that needs a RealSense camera or recording",
        )


def _limits(monitor: MonitorSettings) -> Iterator[tuple[str, str]]:
    limits = monitor.limits
    if monitor.band:
        slowest, fastest = (hz * 60 for hz in monitor.band)
        for key in ("rate_low", "rate_high", "rate_urgent"):
            if not slowest <= (limit := getattr(limits, key)) <= fastest:
                yield (
                    "band",
                    f"covers {slowest:g} to {fastest:g} breaths/min, and {key} ({limit:g}) lies "
                    "outside it; breathing at that limit would read as none",
                )
    if monitor.max_fps and monitor.max_fps * RATE_PER_FPS < limits.rate_urgent:
        yield (
            "max_fps",
            f"resolves {monitor.max_fps * RATE_PER_FPS:g} breaths/min at most, which is under "
            f"rate_urgent ({limits.rate_urgent:g})",
        )


def _methods(monitor: MonitorSettings) -> set[str]:
    return {monitor.method, "rppg"} if monitor.pulse else {monitor.method}


def _unused_tables(monitor: MonitorSettings) -> Iterator[tuple[str, str]]:
    used = _methods(monitor)
    for method in METHODS:
        if method in monitor.model_fields_set and method not in used:
            yield method, f'has no effect while method is "{monitor.method}"'

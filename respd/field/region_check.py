"""Whether the `region` and `ignore` settings leave a picture, or a mark, anything to measure."""

from functools import lru_cache

import numpy as np

from respd.core.crop import holds
from respd.settings.subject import Rectangle

LEAST_PIXELS = 16 * 16  # a tile or so; less would show no breath, which would pass for apnea


@lru_cache(maxsize=64)  # it is asked for each frame
def region_fault(
    shape: tuple[int, ...], region: Rectangle | None, ignore: tuple[Rectangle, ...]
) -> str | None:
    """Why nothing can be measured in a picture of this height and width, or None."""
    height, width = shape[:2]
    x, y, across, down = region or (0, 0, width, height)
    watched = np.zeros((height, width), bool)
    watched[y : y + down, x : x + across] = True
    if region and np.count_nonzero(watched) < min(LEAST_PIXELS, across * down):
        return f"the region {list(region)} lies outside the picture of {width}x{height}"
    before = int(np.count_nonzero(watched))
    for x, y, across, down in ignore:
        watched[y : y + down, x : x + across] = False
    if np.count_nonzero(watched) < min(LEAST_PIXELS, before):
        return f"the ignore setting covers the whole {'region' if region else 'picture'}"
    return None


def mark_fault(
    x: float,
    y: float,
    shape: tuple[int, ...] | None,
    region: Rectangle | None,
    ignore: tuple[Rectangle, ...],
) -> str | None:
    """Why no chest can be found at a point, or None. `shape` is None before the first picture."""
    if shape and (x > shape[1] or y > shape[0]):
        return f"lies outside the {shape[1]}x{shape[0]} picture"
    if region and not holds(region, x, y):
        return f"lies outside the region {list(region)}"
    ignored = any(holds(box, x, y) for box in ignore)
    return "lies in a box that `ignore` leaves out" if ignored else None

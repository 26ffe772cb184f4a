"""A part of a frame, as a frame of its own. No pixel is copied."""

from dataclasses import replace
from functools import partial

from respd.core.arrays import Picture
from respd.core.frame import Box, Frame

Corners = tuple[int, int, int, int]  # x, y, width and height, as in a `Box`


def holds(box: Corners, x: float, y: float) -> bool:
    """Whether a point lies in a box, or on its edge."""
    return 0 <= x - box[0] <= box[2] and 0 <= y - box[1] <= box[3]


def overlap(one: Corners, other: Corners) -> Box | None:
    """What two boxes have in common, if anything."""
    x, y = max(one[0], other[0]), max(one[1], other[1])
    width = min(one[0] + one[2], other[0] + other[2]) - x
    height = min(one[1] + one[3], other[1] + other[3]) - y
    return Box(x, y, width, height) if width > 0 and height > 0 else None


def cropped(frame: Frame, wanted: Corners) -> Frame | None:
    """What the frame shows inside a box; None if that lies outside the picture."""
    height, width = frame.luma.shape
    if (box := overlap(wanted, (0, 0, width, height))) is None:
        return None
    inside = box.slices
    depth = frame.depth and replace(
        frame.depth,
        counts=frame.depth.counts[inside],
        centre=(frame.depth.centre[0] - box.x, frame.depth.centre[1] - box.y),
    )
    colour = frame.colour and partial(_colour_inside, frame, box)
    return replace(frame, luma=frame.luma[inside], colour=colour, depth=depth)


def _colour_inside(frame: Frame, box: Box) -> Picture:
    """A decoder's colour has the method `inside`, which converts only what is asked for."""
    assert frame.colour
    inside = getattr(frame.colour, "inside", None)
    picture: Picture = inside(box) if inside else frame.colour()[box.slices]
    return picture

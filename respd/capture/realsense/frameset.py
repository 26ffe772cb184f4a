"""One moment of a RealSense, in plain arrays that can pass from one process to another."""

from typing import NamedTuple

import numpy as np

from respd.core.arrays import Picture
from respd.core.frame import Depth, Frame, Stamps

DARK_LEVEL = 24  # of 255; a sensor at full gain in an unlit room stays under it


class Frameset(NamedTuple):
    """A picture, and the depth that belongs to it."""

    picture: Picture  # RGB, or grey from the infrared camera
    depth: Depth | None
    stamps: Stamps

    def frame(self, time: float) -> Frame:
        """What the chain takes."""
        picture = self.picture
        if picture.ndim == 2:
            return Frame(time, picture, depth=self.depth, stamps=self.stamps)
        import cv2

        luma = np.asarray(cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), np.uint8)
        return Frame(time, luma, lambda: picture, self.depth, stamps=self.stamps)

    @property
    def is_dark(self) -> bool:
        """Whether the picture shows next to nothing."""
        return bool(np.percentile(self.picture[::8, ::8], 99) < DARK_LEVEL)

"""Which frames are measured, when not all of them need be."""

import math

from respd.core.frame import Frame


class FrameThinner:
    """Frames where the codec stumbles are always kept."""

    def __init__(self) -> None:
        self._seen_at = self._kept_at = self._due_at = -math.inf

    def keeps(self, frame: Frame, max_fps: float | None, enough_fps: float | None) -> bool:
        """No more than `max_fps` on average; and every n-th, if that still leaves `enough_fps`."""
        interval, self._seen_at = frame.time - self._seen_at, frame.time
        spare = enough_fps and frame.time + interval - self._kept_at <= 1 / enough_fps
        period = 1 / max_fps if max_fps else 0.0
        if spare or frame.time < self._due_at - period / 4:  # a camera's times jitter
            return frame.key_frame or frame.damaged
        self._kept_at = frame.time
        self._due_at = max(self._due_at, frame.time - period / 2) + period
        return True

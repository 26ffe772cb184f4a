"""The child process that plays a recording. It sends (fps, seconds, salvaged), then shots."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from respd.capture.realsense.child import Parent, serve, still_at_work
from respd.capture.realsense.frameset import Frameset
from respd.capture.realsense.recovery import salvage
from respd.capture.realsense.sdk import USB_ONLY, load_sdk
from respd.capture.realsense.streams import Streams, video_profiles
from respd.core.errors import InputError
from respd.settings.source import LONGEST_SIDE

MOST_WAITING = 45  # frames by which one stream may run ahead of the other in a file
POLL_MS = 100  # the SDK tells of the end only when asked
# About 25 MB. If the SDK fills its queue before `resume` returns, it stands still for 10 s.
READ_AHEAD_PIXELS = 10_000_000
OPENING_FRAMES = 15  # the exposure has settled by then, so a dark picture means a dark room

_opened: list["Playback"] = []  # kept to the end, since deleting one in mid-play can deadlock


class Playback:
    """One pass through a file, no faster than its shots are taken."""

    def __init__(self, path: Path) -> None:
        self._context = load_sdk().context(USB_ONLY)
        self.path = path
        self.device = self._context.load_device(os.fsencode(path))
        self.device.set_real_time(False)
        _opened.append(self)

    @property
    def seconds(self) -> float | None:
        """The SDK gives the time spent in writing, which only for a real camera is the length."""
        real = self.device.supports(load_sdk().camera_info.serial_number)
        return self.device.get_duration().total_seconds() or None if real else None

    def profile(self, stream: str) -> Any | None:
        """The mode in which "color", "infrared" or "depth" was recorded, if it was."""
        profile = next(iter(video_profiles(self.device, stream)), None)
        if profile and max(profile.width(), profile.height()) > LONGEST_SIDE:
            raise InputError(f"its pictures are over {LONGEST_SIDE} pixels wide or high")
        return profile

    def shots(self, picture: Any, depth: Any | None) -> Iterator[Frameset]:
        streams = Streams(self.device, picture, depth, MOST_WAITING)
        self.device.pause()  # or the first sensor to start would play on without the second
        arrivals = streams.start(max(READ_AHEAD_PIXELS // (picture.width() * picture.height()), 4))
        self.device.resume()
        stopped = False
        while True:
            arrived, frame = arrivals.try_wait_for_frame(POLL_MS)
            if arrived:
                yield from streams.add(frame)
            elif stopped:
                break
            else:
                stopped = self.device.current_status().name == "stopped"
        yield from streams.finish()


def _play(parent: Parent) -> None:
    path, with_depth = Path(sys.argv[1]), sys.argv[2] == "depth"
    with ExitStack() as cleanup:
        try:
            playback = Playback(path)
        except RuntimeError:
            folder = cleanup.enter_context(TemporaryDirectory(prefix="respd-"))
            playback = Playback(salvage(path, Path(folder), still_at_work))
        picture, depth = _choose(playback, with_depth)
        parent.send((max(picture.fps(), 1), playback.seconds, playback.path != path))
        parent.forget_sdk_errors()
        for shot in playback.shots(picture, depth):
            parent.send(shot)
        parent.raise_sdk_error()


def _choose(playback: Playback, with_depth: bool) -> tuple[Any, Any | None]:
    """The streams of picture and depth."""
    colour, infrared, depth = map(playback.profile, ("color", "infrared", "depth"))
    if with_depth and not depth:
        raise InputError("it holds no depth, which the method needs")
    if colour and infrared and _begins_dark(playback.path):
        colour = None
    picture = colour or infrared or depth
    if not picture:
        raise InputError("it holds no colour, infrared or depth stream that respd can read")
    return picture, depth if with_depth or picture is depth else None


def _begins_dark(path: Path) -> bool:
    trial = Playback(path)
    opening = islice(trial.shots(trial.profile("color"), None), OPENING_FRAMES)
    return all(shot.is_dark for shot in opening)


if __name__ == "__main__":
    serve(_play, InputError)

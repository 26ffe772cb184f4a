"""A device's sensors, live or recorded, as framesets with depth aligned to the picture."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from respd.capture.realsense.frameset import Frameset
from respd.capture.realsense.pairing import Pairing
from respd.capture.realsense.sdk import load_sdk
from respd.core.arrays import Picture
from respd.core.errors import InputError
from respd.core.frame import Depth, Stamps

FURTHEST_SHADE_METRES = 4.0  # depth drawn as a picture fades to black here; a D435 is poor beyond

# The pixel formats that can be read, and the name of OpenCV's conversion to RGB.
PICTURE_FORMATS = {
    "rgb8": None,
    "bgr8": "COLOR_BGR2RGB",
    "rgba8": "COLOR_RGBA2RGB",
    "bgra8": "COLOR_BGRA2RGB",
    "yuyv": "COLOR_YUV2RGB_YUYV",
    "uyvy": "COLOR_YUV2RGB_UYVY",
    "y8": None,
    "y16": None,
}


def video_profiles(device: Any, stream: str) -> list[Any]:
    """The readable modes of "color", "infrared" or "depth". The left camera's come first."""
    formats = ("z16",) if stream == "depth" else PICTURE_FORMATS
    found = [
        profile.as_video_stream_profile()
        for sensor in device.query_sensors()
        for profile in sensor.profiles
        if profile.stream_type().name == stream and profile.format().name in formats
    ]
    return sorted(found, key=lambda profile: profile.stream_index())


class Streams:
    """One picture stream, and perhaps depth. With depth alone, that is the picture too."""

    def __init__(self, device: Any, picture: Any, depth: Any | None, most_waiting: int) -> None:
        self.profiles = [picture, depth] if depth and depth is not picture else [picture]
        self._depth = depth
        self._device = device
        self._running: list[Any] = []
        self._last: dict[int, tuple[int, float]] = {}  # each stream's last number and time
        self._pairing = Pairing(self.profiles[1].fps(), most_waiting) if self.profiles[1:] else None
        self._aligner = _Aligner(picture, depth) if depth else None
        self._metres_per_count = _depth_scale(device) if depth else 0.0

    def start(self, capacity: int) -> Any:
        """Returns the SDK's queue, whose frames should go to `add`.

        When it is full, a camera loses its oldest frame and a recording waits.
        """
        arrivals = load_sdk().frame_queue(capacity, keep_frames=True)
        for sensor in self._device.query_sensors():
            own = {profile.unique_id() for profile in sensor.profiles}
            if wanted := [profile for profile in self.profiles if profile.unique_id() in own]:
                sensor.open(wanted)
                self._running.append(sensor)
        for sensor in self._running:
            sensor.start(queue=arrivals)  # unnamed, it would be called through Python
        return arrivals

    def stop(self) -> None:
        """It may never return if the camera has hung."""
        while self._running:
            sensor = self._running.pop()
            sensor.stop()
            sensor.close()

    def add(self, frame: Any) -> Iterator[Frameset]:
        """The framesets that this frame completes. A frame that comes twice is dropped."""
        profile, identity = frame.profile, (frame.frame_number, frame.timestamp)
        if self._last.get(profile.unique_id()) == identity:
            return
        self._last[profile.unique_id()] = identity
        if self._pairing:
            for pair in self._pairing.add(frame, profile.stream_type().name == "depth"):
                yield self._frameset(*pair)
        else:
            yield self._frameset(frame, frame if self._depth else None)

    def finish(self) -> Iterator[Frameset]:
        """The framesets that were still waiting for depth."""
        for pair in self._pairing.finish() if self._pairing else ():
            yield self._frameset(*pair)

    def _frameset(self, picture: Any, depth: Any | None) -> Frameset:
        number, time = (depth.frame_number, depth.timestamp) if depth else (0, picture.timestamp)
        stamps = Stamps(picture.frame_number, number, picture.timestamp, time)
        if self._aligner is None:
            return Frameset(_pixels(picture), None, stamps)
        lens = self._aligner.lens
        if depth:
            counts = np.asarray(self._aligner.align(picture, depth).get_data())
        else:
            counts = np.zeros((lens.height, lens.width), np.uint16)
        aligned = Depth(counts, self._metres_per_count, (lens.fx, lens.fy), (lens.ppx, lens.ppy))
        return Frameset(_shaded(aligned) if picture is depth else _pixels(picture), aligned, stamps)


class _Aligner:
    """Redraws depth as the picture's camera would have seen it."""

    def __init__(self, picture: Any, depth: Any) -> None:
        sdk = load_sdk()
        self.lens = picture.get_intrinsics()
        if not (self.lens.fx > 0 and self.lens.fy > 0):
            raise InputError("the camera's calibration is missing")
        offset = depth.get_extrinsics_to(picture)
        self._needless = (
            _pinhole(self.lens) == _pinhole(depth.get_intrinsics())
            and np.allclose(offset.translation, 0)
            and np.allclose(offset.rotation, np.eye(3).ravel())
        )
        self._align = sdk.align(picture.stream_type())
        # The SDK aligns only sets of frames, and makes those only inside a processing block.
        self._frames: list[Any] = []
        self._sets = sdk.frame_queue(1)
        self._bundler = sdk.processing_block(
            lambda _, source: source.frame_ready(source.allocate_composite_frame(self._frames))
        )
        self._bundler.start(self._sets)

    def align(self, picture: Any, depth: Any) -> Any:
        if self._needless:
            return depth
        self._frames[:] = depth, picture
        self._bundler.invoke(picture)
        return self._align.process(self._sets.wait_for_frame().as_frameset()).get_depth_frame()


def _pinhole(lens: Any) -> tuple[float, ...]:
    return lens.width, lens.height, lens.fx, lens.fy, lens.ppx, lens.ppy


def _depth_scale(device: Any) -> float:
    units = load_sdk().option.depth_units
    scales = [s.get_option(units) for s in device.query_sensors() if s.supports(units)]
    # The SDK keeps it as a float32, which makes a millimetre 0.0010000000475 m.
    return (
        round(float(scales[0]), 9)
        if scales
        else float(device.first_depth_sensor().get_depth_scale())
    )


def _pixels(frame: Any) -> Picture:
    name, pixels = frame.profile.format().name, np.asarray(frame.get_data())
    if name == "y16":
        return np.asarray(pixels >> 8, np.uint8)
    if conversion := PICTURE_FORMATS[name]:
        import cv2

        packed = pixels.view(np.uint8).reshape(*pixels.shape[:2], -1)
        return np.asarray(cv2.cvtColor(packed, getattr(cv2, conversion)), np.uint8)
    return np.asarray(pixels, np.uint8)


def _shaded(depth: Depth) -> Picture:
    """Near is bright; holes are black."""
    share = depth.counts * np.float32(depth.metres_per_count / FURTHEST_SHADE_METRES)
    return np.where(depth.counts > 0, 255 * (1 - np.minimum(share, 1)), 0).astype(np.uint8)

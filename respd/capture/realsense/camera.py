"""A live RealSense."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from respd.capture.reader import Reader
from respd.capture.realsense.exposure import ExposureLock
from respd.capture.realsense.frameset import Frameset
from respd.capture.realsense.sdk import USB_ONLY, load_sdk
from respd.capture.realsense.streams import Streams, video_profiles
from respd.core.errors import InputError
from respd.core.frame import Frame
from respd.settings.source import SourceSettings

SILENT_SECONDS = 8.0  # a D435 takes up to five to send its first frame
SETTLE_SECONDS = 3.0  # for exposure and white balance
EXPOSURE_UNITS_A_SECOND = {False: 1e4, True: 1e6}  # of the colour camera, and the infrared one
MOST_WAITING = 4  # frames; a live picture must not wait long for its depth


class RealSenseDevice(NamedTuple):
    """A RealSense that is plugged in."""

    name: str
    serial: str
    usb: str  # "3.2", or "2.1", which has fewer modes; empty if unknown


def list_devices() -> list[RealSenseDevice]:
    """Raises InputError without the SDK."""
    devices, failures = _devices(load_sdk().context(USB_ONLY))
    if failures and not devices:
        raise InputError(f"cannot open a RealSense: {failures[0]}")
    return [described for described, _ in devices]


def open_realsense(settings: SourceSettings, depth: bool) -> Reader:
    """The camera that `source` names. Raises InputError."""
    try:
        return RealSenseCamera(load_sdk().context(USB_ONLY), settings, depth)
    except RuntimeError as error:
        raise InputError(f"cannot open the RealSense: {error}{_cure(error)}") from None


class RealSenseCamera(Reader):
    """Colour or infrared, with depth aligned to it if asked."""

    def __init__(self, context: Any, settings: SourceSettings, depth: bool) -> None:
        super().__init__()
        self._context, self._settings = context, settings
        self._device = device = _choose(*_devices(context), settings.source_unit)
        self._streams = Streams(device, *_modes(device, settings, depth), MOST_WAITING)
        self._set("auto_exposure_priority", 0)  # or the frame rate sinks in dim light
        # The projector gives a plain blanket the texture that depth needs. But its dots stay where
        # they are while the chest moves under them, which blinds a method that follows the picture.
        self._set("emitter_enabled", int(depth))
        self._exposure: ExposureLock | None = None
        if settings.lock_exposure:  # a lock outlives the process that set it
            self._set("enable_auto_exposure", 1)
        if settings.lock_white_balance:
            self._set("enable_auto_white_balance", 1)
        self._unlit = settings.infrared and not depth
        self._arrivals = self._streams.start(2 * MOST_WAITING)

    def __iter__(self) -> Iterator[Frame]:
        started, settled = time.monotonic(), False
        heard = dict.fromkeys((p.stream_name() for p in self._streams.profiles), started)
        while True:
            arrived, frame = self._arrivals.try_wait_for_frame(1000)
            if arrived:
                heard[frame.profile.stream_name()] = time.monotonic()
                for frameset in self._streams.add(frame):
                    if not settled and time.monotonic() - started > SETTLE_SECONDS:
                        settled = True
                        self._settle(frameset)
                    if self._exposure and not self._exposure.done:
                        brightness = float(frameset.picture[::8, ::8].mean())
                        self._exposure.adjust(brightness, time.monotonic())
                    yield frameset.frame(frameset.stamps.colour_ms / 1000)
            for stream, last in heard.items():
                if time.monotonic() - last > SILENT_SECONDS and not self._arrivals.size():
                    raise InputError(
                        f"the RealSense sends no {stream} frames; check its cable and power"
                    )

    def close(self) -> None:
        with suppress(RuntimeError):  # it was unplugged
            self._streams.stop()

    def _settle(self, frameset: Frameset) -> None:
        if self._settings.lock_exposure:
            picture = self._streams.profiles[0]
            sensor = next(
                sensor
                for sensor in self._device.query_sensors()
                if picture.unique_id() in (profile.unique_id() for profile in sensor.profiles)
            )
            longest = EXPOSURE_UNITS_A_SECOND[self._settings.infrared] / picture.fps()
            self._exposure = ExposureLock(sensor, longest, self.warn)
        if self._settings.lock_white_balance:
            self._set("enable_auto_white_balance", 0)
        if self._unlit and frameset.is_dark:
            self.warn('the infrared picture is dark: add an infrared lamp, or use method = "depth"')

    def _set(self, name: str, value: int) -> None:
        option = getattr(load_sdk().option, name)
        for sensor in self._device.query_sensors():
            if sensor.supports(option):
                try:
                    sensor.set_option(option, value)
                except RuntimeError as error:
                    self.warn(f"the RealSense refused {name} = {value}: {error}")


def _devices(context: Any) -> tuple[list[tuple[RealSenseDevice, Any]], list[str]]:
    """Those that open, and why the others do not. Starting with no camera would block for 15 s.

    The SDK's RSUSB build throws on a camera that another process has, so each is taken by itself.
    """
    info = load_sdk().camera_info
    fields = info.name, info.serial_number, info.usb_type_descriptor
    try:
        listed = context.query_devices()
    except RuntimeError as error:
        raise InputError(f"cannot list RealSense cameras: {error}{_cure(error)}") from None
    found, failures = [], []
    for index in range(len(listed)):
        try:
            device = listed[index]
            texts = [device.get_info(f) if device.supports(f) else "" for f in fields]
        except RuntimeError as error:
            failures.append(f"{error}{_cure(error)}")
        else:
            found.append((RealSenseDevice(*texts), device))
    return [pair for pair in found if pair[0].name != "Platform Camera"], failures  # any webcam


def _choose(
    devices: list[tuple[RealSenseDevice, Any]], failures: list[str], serial: str | None
) -> Any:
    if failures and not any(serial in (None, described.serial) for described, _ in devices):
        raise InputError(f"cannot open the RealSense: {failures[0]}")
    if not devices:
        raise InputError(
            "no RealSense is connected; check its USB 3 cable, and install its udev rules"
        )
    matching = [device for described, device in devices if serial in (None, described.serial)]
    if len(matching) == 1 and (serial or not failures):
        return matching[0]
    names = ", ".join(f"realsense:{described.serial}" for described, _ in devices)
    if serial is None:  # their order changes from boot to boot, and the patients would swap
        raise InputError(f"several RealSense cameras are connected; set source to one of {names}")
    raise InputError(f"no RealSense has the serial number {serial}; connected: {names}")


def _modes(device: Any, settings: SourceSettings, depth: bool) -> tuple[Any, Any | None]:
    """The picture's mode nearest to the settings, and the depth mode nearest to that."""
    stream, pixels = ("infrared", "y8") if settings.infrared else ("color", "rgb8")
    pictures = [p for p in video_profiles(device, stream) if p.format().name == pixels]
    depths = video_profiles(device, "depth") if depth else []
    if depth and settings.infrared:  # one sensor gives both, and only in one mode
        shared = set(map(_mode, depths))
        pictures = [profile for profile in pictures if _mode(profile) in shared]
    if not pictures or (depth and not depths):
        wanted = (
            ("infrared" if settings.infrared else "colour") + " picture" + " with depth" * depth
        )
        raise InputError(f"this RealSense offers no {wanted}")
    picture = _nearest(pictures, settings.width, settings.height, settings.fps)
    return picture, _nearest(depths, *_mode(picture)) if depth else None


def _mode(profile: Any) -> tuple[int, int, int]:
    return profile.width(), profile.height(), profile.fps()


def _nearest(profiles: list[Any], width: int, height: int, fps: float) -> Any:
    """The frame rate comes first: on USB 2 the large modes are too slow to show fast breathing."""

    def misfit(profile: Any) -> tuple[float, ...]:
        across, down, rate = _mode(profile)
        return max(fps - rate, 0), abs(across - width) + abs(down - height), rate

    return min(profiles, key=misfit)


def _cure(error: RuntimeError) -> str:
    text = str(error).lower()
    if "busy" in text:
        return "; another program or monitor is using it"
    if any(words in text for words in ("permission", "access", "power state")):
        return (
            "; if it is not in use, install its udev rules, and join the groups video and plugdev"
        )
    return ""

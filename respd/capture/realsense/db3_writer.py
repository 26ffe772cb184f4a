"""The child process that writes a `.db3`. It answers each shot once that is in the file."""

import os
import signal
import sqlite3
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from respd.capture.realsense.child import Parent, serve
from respd.capture.realsense.frameset import Frameset
from respd.capture.realsense.software import Lens, SoftwareDevice

POLL_SECONDS = 0.005

_IMAGES_AFTER = """
SELECT id FROM messages
WHERE id > ? AND topic_id IN (SELECT id FROM topics WHERE name LIKE '%/image/data%')
"""


def _record(parent: Parent) -> None:
    # When the service stops, the parent ends the recording; the file is finished even if it dies.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if first := parent.receive():
        _write(parent, first, Path(sys.argv[1]), int(sys.argv[2]))


def _write(parent: Parent, first: Frameset, path: Path, fps: int) -> None:
    assert first.depth
    height, width = first.depth.counts.shape
    lens = Lens(width, height, first.depth.focal, first.depth.centre)
    camera = SoftwareDevice("respd recording", first.depth.metres_per_count)
    depths = camera.add_stream("depth", "z16", lens, fps)
    kind = ("color", "rgb8") if first.picture.ndim == 3 else ("infrared", "y8")
    pictures = camera.add_stream(*kind, lens, fps)
    recorder = camera.record(os.fsencode(path))
    faults: list[str] = []  # a failed write is told in no other way
    for sensor in recorder.query_sensors():
        sensor.set_notifications_callback(lambda notice: faults.append(notice.description))
    newest = 0
    shot: Frameset | None = first
    while shot:
        if shot.picture.shape != first.picture.shape:
            raise OSError("the picture has changed in size or kind, which a .db3 cannot hold")
        if shot.depth:
            camera.push(depths, shot.depth.counts, shot.stamps.depth_index, shot.stamps.depth_ms)
        camera.push(pictures, shot.picture, shot.stamps.colour_index, shot.stamps.colour_ms)
        newest = _await_images(path, newest, 2 if shot.depth else 1, faults)
        parent.send(True)
        shot = parent.receive()
    for sensor in camera.sensors.values():
        sensor.stop()
        sensor.close()
    del recorder


def _await_images(path: Path, after: int, count: int, faults: list[str]) -> int:
    """Wait for `count` more images, and return the id of the last.

    The SDK queues without limit, and has no flush but `pause`, which puts frames out of order.
    """
    address = f"{path.as_uri()}?immutable=1"  # takes no lock, so it cannot hold up the SDK
    while not faults:
        time.sleep(POLL_SECONDS)
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as file:
            images = [row[0] for row in file.execute(_IMAGES_AFTER, [after])]
            if len(images) >= count:
                return int(max(images))
    raise RuntimeError(faults[0].partition("Error: ")[2].removesuffix(")") or faults[0])


if __name__ == "__main__":
    serve(_record, OSError)

"""The box of the night's test, which several browsers go through."""

from contextlib import contextmanager

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video
from tests.support.broker import LOOPBACK, Broker, free_port
from tests.support.daemon import Daemon, Hub, steady_trace
from tests.support.push_service import PushService

NAME, NOTE = "=Rex <b>&", '@furosemide given <img src=x onerror="alert(1)">'
STOP_SECONDS, FPS = 30, 6
_X, _Y, _WIDTH, _HEIGHT = Kennel(Rhythm()).flank()
CHEST = (_X + _WIDTH / 2, _Y + _HEIGHT / 2)


def _video(path, rhythm):
    return write_video(path, Kennel(rhythm).pictures(FPS), FPS, keyframe_seconds=20)


def stop_video(folder):
    """The keys of a monitor whose patient stops breathing after 10 s, and recovers."""
    story = Rhythm().breathe(10, 30, jitter=0).stop(STOP_SECONDS).breathe(70, 30, jitter=0)
    return {"source": _video(folder / "stop.mp4", story)}


@contextmanager
def night_box(folder, **web):
    """The daemon, its monitors, the phone that gets its pushes, and the hub."""
    steady = _video(folder / "steady.mp4", Rhythm().breathe(19.9, 30, jitter=0))
    monitors = {"kennel-1": steady_trace(folder), "kennel-2": {"source": steady, "loop": True}}
    with PushService() as phone, Broker(folder) as broker, Hub(broker.port) as hub:
        tables = {
            "web": {"listen": f"{LOOPBACK}:{free_port()}", **web},
            "notify": {"urls": [phone.ntfy], "repeat_seconds": 600},
            "clips": {"enabled": True},
        }
        with Daemon(folder, monitors, broker.port, **tables) as daemon:
            daemon.wait_for_log("status page on http")
            yield daemon, monitors, phone, hub

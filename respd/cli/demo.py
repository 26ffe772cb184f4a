"""`respd demo`."""

import json
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from respd.cli.demo_ward import run_ward
from respd.config.schema import as_toml
from respd.core.errors import RespdError
from respd.outputs.mqtt.client import Link
from respd.outputs.mqtt.topics import box_topic
from respd.settings.mqtt import MqttSettings
from respd.simulate.broker import LOOPBACK, find_mosquitto, running, throwaway_broker
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.video import write_video

BOX, MONITOR = "demo", "kennel-1"
RATE, FPS = 24, 10
# Time to find the rate; the dog's 20 s and some to spare; time to recover.
BREATHING_SECONDS, STOP_SECONDS, RECOVERY_SECONDS = 30, 32, 45
START_SECONDS = 30  # for the daemon to load on a busy Pi
SHOWN_EVERY_SECONDS = 5  # of the readings, which come each second
ENDING_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP

Payload = dict[str, Any]
# What a subscriber must receive, in this order: the topic's last level, and a test of the payload.
STORY: dict[str, tuple[str, Callable[[Payload], bool]]] = {
    "a rate": ("reading", lambda p: p["rate"] is not None),
    "the stop in breathing": ("reading", lambda p: p["state"] == "still" and p["rate"] is None),
    "the alarm": ("event", lambda p: (p["alarm"], p["change"]) == ("apnea", "raised")),
    "the all-clear": ("event", lambda p: (p["alarm"], p["change"]) == ("apnea", "cleared")),
    "the recovery": ("reading", lambda p: p["rate"] is not None and "apnea" not in p["alarms"]),
}


def command(
    embedded: Annotated[
        bool, typer.Option("--embedded", help="Use the embedded broker even if mosquitto is here.")
    ] = False,
    ward: Annotated[
        bool, typer.Option("--ward", help="Run two boxes of cages and their station, until Ctrl-C.")
    ] = False,
) -> None:
    """Run the daemon on a simulated kennel, and show what a hub would receive."""
    for number in ENDING_SIGNALS:
        signal.signal(number, _interrupt_once)
    console = Console(markup=False, highlight=False, soft_wrap=True)
    mosquitto = None if embedded else find_mosquitto()
    if ward:
        with tempfile.TemporaryDirectory(prefix="respd-demo-") as name, suppress(KeyboardInterrupt):
            run_ward(Path(name), mosquitto, console)
        return
    console.print(
        f"A simulated dog breathes {RATE} times a minute, stops at about {BREATHING_SECONDS} s, "
        f"and starts again {STOP_SECONDS} s later. Filming it..."
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="respd-demo-")))
        rhythm = Rhythm().breathe(BREATHING_SECONDS, RATE).stop(STOP_SECONDS)
        kennel = Kennel(rhythm.breathe(RECOVERY_SECONDS, RATE))
        video = write_video(folder / "kennel.mp4", kennel.pictures(FPS), FPS)
        port = stack.enter_context(throwaway_broker(folder, mosquitto))
        settings = MqttSettings(host=LOOPBACK, port=port)
        link = stack.enter_context(closing(Link(settings, [box_topic(BOX, "#")])))
        run = [sys.executable, "-m", "respd", "run", "--config", _write_config(folder, video, port)]
        daemon = stack.enter_context(running(run, folder / "respd.log"))
        console.print(
            f"`respd run` is watching. A subscriber to {'mosquitto' if mosquitto else 'amqtt'} on "
            f"{LOOPBACK}:{port} gets this under {box_topic(BOX, '')} (Ctrl-C stops):\n"
        )
        deadline = time.monotonic() + rhythm.seconds + START_SECONDS
        news = _receive(link, lambda: daemon.poll() is None and time.monotonic() < deadline)
        if missed := _follow(news, console):
            said = (folder / "respd.log").read_text(errors="replace")
            raise RespdError(f"the demo never saw {missed}. The daemon's log:\n{said}")
    console.print(f"\nThe hub saw it all: {', '.join(STORY)}.", style="green")


def _interrupt_once(*_: object) -> None:
    """End as after Ctrl-C. A second signal would cut short the wait for the demo's processes."""
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def _write_config(folder: Path, video: Path, port: int) -> str:
    path = folder / "respd.toml"
    path.write_text(
        f'box = "{BOX}"\nstate_dir = {as_toml(str(folder / "state"))}\n'
        f'[mqtt]\nhost = "{LOOPBACK}"\nport = {port}\n'
        f'[monitor.{MONITOR}]\nsource = {as_toml(str(video))}\nprofile = "dog"\n',
        encoding="utf-8",
    )
    return str(path)


def _receive(link: Link, goes_on: Callable[[], bool]) -> Iterator[tuple[str, Payload]]:
    """The last level of the topic, and the payload, of each reading and event."""
    while goes_on():
        for message in link.receive(0.2):
            if (leaf := message.topic.rpartition("/")[2]) in ("reading", "event"):
                yield leaf, json.loads(message.payload)


def _follow(news: Iterator[tuple[str, Payload]], console: Console) -> str | None:
    """Show the news until the story is told. Gives the first part of it that never came."""
    awaited, t = list(STORY), 0
    for leaf, payload in news:
        awaited_leaf, test = STORY[awaited[0]]
        is_awaited = leaf == awaited_leaf and test(payload)
        t = payload["t"] if leaf == "reading" else t
        head = f"{t:4d} s  {MONITOR + '/' + leaf:17}"
        if leaf == "event":
            text = "{alarm} {change} ({priority}): {message}".format_map(payload)
            style = "bold green" if payload["change"] == "cleared" else "bold red"
            console.print(f"{head} {text}", style=style)
        elif is_awaited or t % SHOWN_EVERY_SECONDS == 0:
            rate = "no rate" if payload["rate"] is None else f"{payload['rate']:.1f}/min"
            alarms = " ".join(payload["alarms"]).upper()
            console.print(f"{head} {payload['state']:10} {rate:9} {alarms}".rstrip())
        if is_awaited and not (awaited := awaited[1:]):
            return None
    return awaited[0]

"""`respd watch`: every kennel on every box on the broker, alarms first."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

import typer
from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from respd.cli.broker import BrokerConfig, BrokerKeys, Host, Port, connect, find_broker
from respd.core.errors import RespdError
from respd.outputs.journal import safe_line
from respd.outputs.mqtt.client import Link
from respd.outputs.mqtt.fleet_view import SETTINGS_TOPIC, TOPICS, FleetRow, FleetView, Level
from respd.settings.mqtt import MqttSettings

REDRAW_SECONDS = 1.0  # as often as readings come; an alarm is drawn at once
GATHER_SECONDS = 2.5  # long enough for a reading from every monitor
RETRY_SECONDS = 1.0
_LINES_ABOUT_ROWS = 4  # the summary, the headings, the count of hidden rows, and the cursor's

_TOPICS = (*TOPICS, SETTINGS_TOPIC)
_STATE_WORDS = {"still": "not breathing"}  # to a person, "still" may mean resting
_STYLES: dict[Level, str] = {
    "critical": "bold white on red",
    "offline": "bold red",
    "warning": "bold yellow",
    "advisory": "cyan",
    "acknowledged": "yellow",
    "paused": "blue",
    "discharged": "dim",
    "no alarm": "",
}


@dataclass(frozen=True, slots=True)
class _View:
    rows: list[FleetRow]
    fault: str | None  # why the broker cannot be heard


def command(
    config: BrokerConfig = None,
    host: Host = None,
    port: Port = None,
    mqtt: BrokerKeys = None,
    once: Annotated[bool, typer.Option("--once", help="Print the table once, and stop.")] = False,
) -> None:
    """Show every kennel on the broker, alarms first. Into a pipe, print a line for each change."""
    settings = find_broker(config, host, port, mqtt)
    views = _follow(settings, connect(settings, _TOPICS))
    console = Console(highlight=False)
    with suppress(KeyboardInterrupt):
        if once:
            ready = time.monotonic() + GATHER_SECONDS
            view = next(view for view in views if time.monotonic() >= ready)
            console.print(_draw(view, len(view.rows)))
        elif console.is_terminal:
            with Live(console=console, screen=True, auto_refresh=False) as screen:
                for view in views:
                    screen.update(_draw(view, console.height - _LINES_ABOUT_ROWS), refresh=True)
        else:
            _print_changes(views)


def _follow(settings: MqttSettings, link: Link | None) -> Iterator[_View]:
    """A view each second and at each alarm, through any outage."""
    fleet = FleetView()
    while True:
        try:
            link = link or connect(settings, _TOPICS)
            while True:
                _listen(link, fleet, until=time.monotonic() + REDRAW_SECONDS)
                yield _View(fleet.rows(time.monotonic()), None)
        except RespdError as error:
            fault = str(error)
        finally:
            if link:
                link.close()
        link = None
        fleet.lose_broker()
        yield _View(fleet.rows(time.monotonic()), fault)
        time.sleep(RETRY_SECONDS)


def _listen(link: Link, fleet: FleetView, until: float) -> None:
    urgent = False
    while not urgent and (left := until - time.monotonic()) > 0:
        while messages := link.receive(left):  # catch up before drawing, which is slower
            now = time.monotonic()
            urgent |= sum(fleet.take(message, now) for message in messages) > 0
            left = 0
            if now > until:
                break


def _draw(view: _View, most_rows: int) -> Group:
    has_names = any(row.name for row in view.rows)
    table = Table(
        Column("Box", overflow="fold"),
        Column("Monitor", overflow="fold"),
        *([Column("Patient", overflow="fold")] if has_names else []),
        Column("State", no_wrap=True),
        Column("Rate", justify="right", no_wrap=True),
        Column("Pulse", justify="right", no_wrap=True),
        Column("Alarms", overflow="fold"),
        box=None,
    )
    shown = view.rows[: max(1, most_rows)]
    for row in shown:
        who = [row.box, row.monitor, *[row.name or ""] * has_names]
        cells = *who, *_state_and_rate(row), _number(row.pulse), row.alert
        table.add_row(*(Text(safe_line(cell)) for cell in cells), style=_STYLES[row.level])
    hidden = len(view.rows) - len(shown)
    footer = [Text(f" and {hidden} more, none more urgent", "dim")] if hidden else []
    return Group(_summary(view), table, *footer)


def _state_and_rate(row: FleetRow) -> tuple[str, str]:
    """A litter has the worst state among its patients, with whose it is, and the rate of each."""
    words = _STATE_WORDS.get(row.state, row.state)
    whose = [str(chest.id) for chest in row.litter if chest.state == row.state]
    if 0 < len(whose) < len(row.litter):
        words = f"{','.join(whose)}: {words}"
    return words, "/".join(_number(chest.rate) for chest in row.litter) or _number(row.rate)


def _summary(view: _View) -> Text:
    clock = time.strftime("%H:%M:%S")
    if view.fault:
        return Text(f" {clock}  NO BROKER: {safe_line(view.fault)}", _STYLES["critical"])
    counts = Counter(row.level for row in view.rows)
    summary = Text(f" {clock}  {len(view.rows)} monitor{'s' * (len(view.rows) != 1)}")
    for level, count in counts.items():
        summary.append("  ").append(f"{count} {level}", _STYLES[level])
    return summary


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}"


def _print_changes(views: Iterator[_View]) -> None:
    printed: set[str] = set()
    for view in views:
        lines = [f"no broker: {view.fault}"] if view.fault else []
        lines += map(_line, view.rows)
        for line in lines:
            if line not in printed:
                print(time.strftime("%H:%M:%S"), safe_line(line), flush=True)
        printed = set(lines)


def _line(row: FleetRow) -> str:
    """The name comes last, so that a script which reads the start of the line is not misled."""
    line = ": ".join(filter(None, [f"{row.box} {row.monitor}", row.level, row.alert]))
    return f"{line} [{row.name}]" if row.name else line

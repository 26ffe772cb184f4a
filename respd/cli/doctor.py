"""`respd doctor`."""

import logging
from collections import Counter
from typing import Annotated

import typer
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from respd.capture.secrets import redact
from respd.cli.options import ConfigPath
from respd.config.loading import DEFAULT_PATH
from respd.setup.doctor import examine
from respd.setup.findings import Diagnosis

COLOURS = {"ok": "green", "warning": "yellow", "fault": "bold red"}


def command(
    config: ConfigPath = DEFAULT_PATH,
    seconds: Annotated[int, typer.Option(min=1, help="Look for breathing this long at most.")] = 60,
    push: Annotated[
        bool, typer.Option("--push", help="Send a test to each address under notify.")
    ] = False,
) -> None:
    """Check the config, broker, box and cameras, and say what to do. Exit 1 on a fault."""
    logging.getLogger().addHandler(logging.NullHandler())  # the findings say it all
    console = Console(highlight=False)
    levels: Counter[str] = Counter()
    with console.status("Looking..."):
        for heading, findings in examine(config, seconds, push=push):
            console.print(Text(heading, "bold"), Padding(_table(findings), (0, 2), expand=False))
            levels.update(finding.level for finding in findings)
    console.print(f"Faults: {levels['fault']}. Warnings: {levels['warning']}.")
    raise typer.Exit(1 if levels["fault"] else 0)


def _table(findings: list[Diagnosis]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(width=len("warning"))
    table.add_column(width=len("temperature"))
    table.add_column(overflow="fold")
    for finding in findings:
        text = redact("\n".join(filter(None, (finding.text, finding.cure))))
        table.add_row(Text(finding.level, COLOURS[finding.level]), finding.subject, Text(text))
    return table

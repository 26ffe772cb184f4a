"""`respd init`."""

import math
import os
import shlex
import sys
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from respd.cli.init_questions import ask_about_addition, ask_about_box, with_broker
from respd.cli.options import ConfigPath
from respd.config.loading import DEFAULT_PATH, check_config, load_config
from respd.core.errors import ConfigError, RespdError
from respd.settings.profiles import PROFILES
from respd.settings.secrets import read_secret
from respd.setup.first_config import (
    NTFY,
    PAGE_PORT,
    Answers,
    Draft,
    defaults_of,
    draft_addition,
    draft_config,
    free_name,
    free_names,
    password_path,
    push_address,
    save,
)
from respd.setup.grid import cells, parse_grid, parse_pair, picture_size

Option = typer.Option


def command(
    config: ConfigPath = DEFAULT_PATH,
    source: Annotated[
        str | None,
        Option(metavar="CAMERA", help="With this, nothing is asked. See `respd cameras`."),
    ] = None,
    name: Annotated[
        str | None, Option(metavar="NAME", help="The monitor's name. Default: the next kennel-N.")
    ] = None,
    profile: Annotated[
        str | None,
        Option(metavar="NAME", help=f"The patient: {', '.join(PROFILES)}. Default: dog."),
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="How breathing is measured. Default: motion.")
    ] = None,
    box: Annotated[
        str | None, Option(metavar="NAME", help="This box's name. Default: the host name.")
    ] = None,
    mqtt_host: Annotated[
        str, Option(metavar="NAME[:PORT]", help="The broker; `none` for no broker.")
    ] = "localhost",
    mqtt_port: Annotated[int | None, Option(metavar="NUMBER", help="The broker's port.")] = None,
    mqtt_user: Annotated[str | None, Option(metavar="NAME", help="The user at the broker.")] = None,
    mqtt_password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Copy the user's password from here.")
    ] = None,
    page: Annotated[
        bool, Option("--page", help="Serve the status page to the network, with a new password.")
    ] = False,
    force: Annotated[
        bool, Option("--force", help="Replace existing files, and keep them as NAME.old.")
    ] = False,
    notify: Annotated[
        list[str] | None,
        Option(metavar="ADDRESS", help="Push alarms to this Apprise address; `ntfy` makes one."),
    ] = None,
    clips: Annotated[bool, Option("--clips", help="Save a video of each alarm.")] = False,
    add: Annotated[
        bool, Option("--add", help="Add a camera to the config, and keep the rest of it.")
    ] = False,
    grid: Annotated[
        str | None,
        Option(metavar="COLUMNSxROWS", help="Cut the picture into cages, each with a monitor."),
    ] = None,
    cages: Annotated[
        str | None,
        Option(metavar="A,B,...", help="Their names, row by row. Default: cage-1, or NAME-1, on."),
    ] = None,
    size: Annotated[
        str | None,
        Option(metavar="WIDTHxHEIGHT", help="The picture that is cut. Default: ask the camera."),
    ] = None,
    mode: Annotated[
        str | None,
        Option(metavar="USE", help="watch (the default), or trend for the nightly rate alone."),
    ] = None,
) -> None:
    """Write a working config, from a few questions or from these options."""
    if config.is_dir():
        raise RespdError(f"{config} is a folder; --config takes the name of a file")
    bank = _BankOptions(grid, cages, size, "cage" if name is None else name)
    defaults = defaults_of(config) if add else {}
    profile = str(defaults.get("profile", "dog")) if profile is None else profile
    method = str(defaults.get("method", "motion")) if method is None else method
    mode = str(defaults.get("mode", "watch")) if mode is None else mode
    if add:
        of_the_box = (box, mqtt_port, mqtt_user, mqtt_password_file, page, notify, clips)
        if any(of_the_box) or mqtt_host != "localhost":
            raise ConfigError(
                "--add takes only --source, --name, --profile, --method, --mode "
                "and the grid's options"
            )
        camera = source or "", name or free_name(config), profile, method
        answers = Answers(*camera, None, None, None, None, None, page=False, mode=mode)
        _add_camera(answers, config, bank)
        return
    if source is None and not force and os.path.lexists(config):
        question = f"{config} exists (--add adds a camera to it). Replace it, and keep a copy?"
        force = typer.confirm(question, abort=True)
    name = "kennel-1" if name is None else name
    password = read_secret(mqtt_password_file) if mqtt_password_file else None
    answers = Answers(
        source or "", name, profile, method, box, mqtt_host, mqtt_port, mqtt_user, password, page
    )
    answers = replace(answers, notify=tuple(map(push_address, notify or ())), clips=clips)
    answers = replace(answers, mode=mode)
    answers = with_broker(answers, mqtt_host)
    if source is None:
        answers = ask_about_box(answers, config)
    drafts = draft_config(bank.applied(answers), config)
    for draft in reversed(drafts):
        if os.path.lexists(draft.path) and not force:
            cure = "--force replaces it and keeps a copy, and --add adds a camera"
            raise RespdError(f"{draft.path} exists; {cure}")
    _write(drafts, config)
    if answers.page:
        file = shlex.quote(str(password_path(config, "page")))
        print(f"The status page will be on port {PAGE_PORT}. To see its password: sudo cat {file}")
    for url in answers.notify:
        if url.startswith(NTFY) and url not in (notify or ()):
            print(f"In the phone's ntfy app, subscribe to the topic {url.removeprefix(NTFY)}")
    if config == DEFAULT_PATH:
        print("Next: sudo systemctl restart respd && sudo respd doctor")
    else:
        print(f"Next: respd doctor --config {shlex.quote(str(config))}, then respd run with it")


@dataclass(frozen=True, slots=True)
class _BankOptions:
    """`--grid`, `--cages` and `--size` as they were typed, and the stem of unnamed cages."""

    grid: str | None
    cages: str | None
    size: str | None
    stem: str

    def __post_init__(self) -> None:
        """A fault shows before any question is asked."""
        if self.grid is None and not (self.cages is None and self.size is None):
            raise ConfigError("--cages and --size go with --grid")
        if self.grid is not None:
            self._names(())

    def applied(self, answers: Answers, taken: Collection[str] = ()) -> Answers:
        """With a cage for each cell. Without `--size`, it opens the camera."""
        if self.grid is None:
            return answers
        size = None if self.size is None else parse_pair(self.size, "--size", "1920x1080")
        regions = cells(parse_grid(self.grid), size or picture_size(answers.source))
        cages = tuple(zip(self._names(taken), regions, strict=True))
        return replace(answers, cages=cages, size=size)

    def _names(self, taken: Collection[str]) -> list[str]:
        count = math.prod(parse_grid(self.grid or ""))
        if self.cages is None:
            return free_names(self.stem, count, taken)
        if len(names := [name.strip() for name in self.cages.split(",")]) != count:
            raise ConfigError(f"--grid makes {count} cages, and --cages names {len(names)}")
        return names


def _add_camera(answers: Answers, config: Path, bank: _BankOptions) -> None:
    if not answers.source:
        answers = ask_about_addition(answers, config)
    _write(draft_addition(bank.applied(answers, load_config(config).monitor), config), config)
    print("Next: sudo systemctl reload respd" if config == DEFAULT_PATH else "Next: reload respd")


def _write(drafts: list[Draft], config: Path) -> None:
    for draft in drafts:
        backup = save(draft)
        print(f"Wrote {draft.path}" + (f" (the old one is now {backup.name})" if backup else ""))
    for warning in check_config(config).warnings:
        print(f"warning: {warning}", file=sys.stderr)

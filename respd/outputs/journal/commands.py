"""Commands in the log: those that were obeyed, and those that were refused."""

import logging

from respd.settings.commands import Command

log = logging.getLogger(__name__)


def describe_command(command: Command) -> str:
    """Its name and arguments. A limit that `set` clears is not off: it has its default again."""
    given = command.arguments
    for key in given.pop("clear", ()):
        given.setdefault(key, "none" if key in ("name", "id") else "default")
    return " ".join([command.command, *(f"{key}={value}" for key, value in given.items())])


def log_obeyed(monitor: str, command: Command) -> None:
    """With all its arguments."""
    log.info("command: %s%s", describe_command(command), _by(command), extra={"monitor": monitor})


def log_refused(monitor: str, command: Command, cause: BaseException | None) -> None:
    """With what its sender was told. It logs nothing without a cause."""
    if cause:
        about = {"monitor": monitor}
        log.warning("command refused: %s%s: %s", command.command, _by(command), cause, extra=about)


def _by(command: Command) -> str:
    return f" by={command.by}" if command.by else ""

"""A command means what its sender saw: it is for one patient, is obeyed once, and expires."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from datetime import datetime

from respd.core.errors import CommandError
from respd.monitor import Monitor
from respd.settings.commands import Command

MOST_REQUESTS = 100  # remembered by a monitor; a sender repeats one within minutes
DIGEST_CHARACTERS = 10  # two of these for each request keep the saved state within a block more
# These make sense in an empty kennel. Any other is about a patient who must still be there.
_FOR_THE_KENNEL = (
    "admit",
    "arrive",
    "reset",
    "acknowledge",
    "resume",
    "test",
    "region",
    "record_start",
    "record_stop",
    "label",
    "seen",
    "unseen",
    "strike",
)


def check_envelope(
    command: Command, monitor: Monitor, now: datetime, names: Mapping[int, str]
) -> None:
    """Raise CommandError if the command has expired, or its patient has gone.

    `names` are those of earlier patients, by their number, as far as they are known.
    """
    if command.expires is not None and now > command.expires:
        late = (now - command.expires).total_seconds()
        raise CommandError(f"the command expired {late:.0f} s before the box could obey it")
    if command.patient is None:
        return
    if command.patient != monitor.patient:
        meant = names.get(command.patient, "another patient")
        here = "nobody" if monitor.discharged else monitor.admission.name or "one with no name"
        raise CommandError(f"the patient has changed: this was for {meant}, and {here} is here now")
    if command.command not in _FOR_THE_KENNEL and monitor.discharged:
        raise CommandError(f"{names.get(command.patient, 'the patient')} has been discharged")


def is_repeat(command: Command, earlier: Command) -> bool:
    """Whether both are one request. Raises CommandError if they share only its id."""
    return ObeyedRequests(_digests([earlier])).holds(command)


class ObeyedRequests:
    """The latest requests that were obeyed. One that was refused may be sent again."""

    def __init__(self, digests: Mapping[str, str]) -> None:
        self.digests = dict(digests)  # of each id, and of what it asked for; oldest first

    def add(self, commands: Iterable[Command]) -> None:
        """Remember those that have an id."""
        if added := _digests(commands):
            self.digests = dict([*(self.digests | added).items()][-MOST_REQUESTS:])

    def holds(self, command: Command) -> bool:
        """Whether it was obeyed before. Raises CommandError if its id was another command's."""
        for request, content in _digests([command]).items():
            if self.digests.get(request, content) != content:
                raise CommandError(f"the request {command.request!r} was another command")
            return request in self.digests
        return False


def _digests(commands: Iterable[Command]) -> dict[str, str]:
    return {
        _digest(command.request): _digest([command.command, command.arguments])
        for command in commands
        if command.request is not None
    }


def _digest(value: object) -> str:
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_CHARACTERS]

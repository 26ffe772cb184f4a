"""`transfer`: a patient moves to another monitor, by make before break.

1. The new monitor is sent `arrive`, with the name, the limits and the alarms' memory.
2. Only when it has answered that this is saved is the old one sent `depart`.

So whatever fails or dies, and whenever, at least one of the two watches. If both do, the empty one
soon rings. The same transfer may then be sent again, since `arrive` knows who is there already.
"""

import logging
import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures import TimeoutError as OutcomeTimeoutError
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timezone

from respd.alarms.handover import arrival
from respd.config.model import Config
from respd.core.errors import CommandError, RespdError
from respd.daemon.envelope import check_envelope
from respd.daemon.supervisor import Supervisor
from respd.outputs.base import Outcome
from respd.outputs.mqtt.client import Link
from respd.outputs.mqtt.fleet_view import Place
from respd.outputs.mqtt.remote import REMOTE_TOPICS, RemoteCommand, choose_monitor, exchange, survey
from respd.settings.commands import Arrive, Command, Depart, SetLimits, Transfer

log = logging.getLogger(__name__)

ARRIVAL_SECONDS = 7.0  # a reading and a slow disk; a sender waits for 10
DEPARTURE_SECONDS = 30.0  # outlasts the restart of a stuck monitor


@dataclass(frozen=True, slots=True)
class _Move:
    command: Transfer
    outcome: Outcome


class Transfers:
    """Any thread may call, and none is kept waiting: each transfer has a thread of its own."""

    def __init__(
        self, config: Callable[[], Config], supervisor: Callable[[str], Supervisor | None]
    ) -> None:
        self._config, self._supervisor = config, supervisor
        self._moves: dict[str, _Move] = {}  # under way, by the monitor that is left
        self._lock = threading.Lock()

    def send(self, source: Supervisor, command: Command) -> Outcome:
        """Begin a transfer, or pass any other command on. Raises CommandError."""
        with self._lock:
            move = self._moves.get(source.context.name)
            if move and command.request and command.request == move.command.request:
                return move.outcome
            if move and isinstance(command, Transfer | SetLimits):  # a limit would be left behind
                raise CommandError(f"the patient is being transferred to {move.command.to}")
            if not isinstance(command, Transfer):
                return source.send(command)
            move = _Move(command, Future())
            move.outcome.set_running_or_notify_cancel()
            threading.Thread(
                target=self._run, args=(source, move), name="transfer", daemon=True
            ).start()
            self._moves[source.context.name] = move
        return move.outcome

    def _run(self, source: Supervisor, move: _Move) -> None:
        try:
            try:
                warning = self._transfer(source, move.command)
            finally:
                with self._lock:
                    del self._moves[source.context.name]
        except RespdError as error:
            move.outcome.set_exception(CommandError(str(error)))
        except Exception:  # whatever it is, the sender must hear of it
            log.exception("the transfer failed", extra={"monitor": source.context.name})
            move.outcome.set_exception(CommandError("the transfer failed; check both cages"))
        else:
            move.outcome.set_result(warning)

    def _transfer(self, source: Supervisor, command: Transfer) -> str | None:
        here, store = source.context.name, source.context.keeper
        departure = Depart(to=command.to, box=command.box, by=command.by, request=command.request)
        if store.requests.holds(departure):
            return None
        arrive = self._arrival_from(source, command)
        (box, monitor), unsaved = self._deliver(command, arrive)
        there = monitor if box == arrive.from_box else f"{monitor} on {box}"
        both = f"{there} watches the patient now, and so does {here}"
        if unsaved:  # a restart there could undo it, and leave the patient in neither
            return f"{both}, because {there} could not save it; discharge {here} yourself"
        known = {"patient": arrive.from_patient, "stay": arrive.stay, "place": there}
        try:
            return source.send(departure.model_copy(update=known)).result(DEPARTURE_SECONDS)
        except (CommandError, OutcomeTimeoutError) as error:
            cause = str(error) or "it does not answer"
            return f"{there} watches the patient now, but {here} was not discharged ({cause})"

    def _arrival_from(self, source: Supervisor, command: Transfer) -> Arrive:
        here, thread, memory = source.context.name, source.thread, source.context.keeper.memory
        if thread is None or memory is None:
            raise CommandError(f"{here} is still starting; send it again")
        monitor = thread.chain.monitor
        check_envelope(command, monitor, datetime.now(timezone.utc), source.context.keeper.names)
        if monitor.discharged:
            raise CommandError(f"{here} has no patient to transfer")
        if memory.get("patient") != monitor.patient:
            raise CommandError(f"the patient in {here} has just changed; check, and send it again")
        place, stay = (self._config().box, here), secrets.token_hex(8)
        arrive = arrival(monitor.admission, monitor.settings, memory["alarms"], place, stay)
        return arrive.model_copy(update={"by": command.by})

    def _deliver(self, command: Transfer, arrive: Arrive) -> tuple[Place, str | None]:
        """Where the patient is watched now, and a warning if that is not saved."""
        config, box, monitor = self._config(), command.box, command.to
        if box is None and "/" in monitor and self._supervisor(monitor) is None:
            box, _, monitor = monitor.partition("/")
        target = self._supervisor(monitor) if box in (None, config.box) else None
        if target and monitor == arrive.from_monitor:
            raise CommandError(f"the patient is in {monitor} already")
        stays = f"the patient is still watched in {arrive.from_monitor}"
        try:
            if target:
                return (config.box, monitor), target.send(arrive).result(ARRIVAL_SECONDS)
            if box == config.box or config.mqtt is None:
                raise CommandError(f"this box has no monitor named {monitor!r}")
            with closing(Link(config.mqtt, REMOTE_TOPICS)) as link:
                return _deliver_by_broker(link, box, monitor, arrive)
        except OutcomeTimeoutError:
            raise CommandError(
                f"{monitor} did not answer, and may yet take the patient; {stays}"
            ) from None
        except RespdError as error:
            raise CommandError(f"cannot transfer to {monitor}: {error}; {stays}") from None


def _deliver_by_broker(
    link: Link, box: str | None, monitor: str, arrive: Arrive
) -> tuple[Place, str | None]:
    if link.subscription_refused:
        raise CommandError("the broker does not let this box read the other boxes' topics")
    place = choose_monitor(survey(link), box, monitor, how="box=NAME")
    sent = RemoteCommand.to(place, arrive.model_copy(update={"request": secrets.token_hex(8)}))
    if (reply := exchange(link, [sent], ARRIVAL_SECONDS).get(place)) is None:
        raise OutcomeTimeoutError
    if reply.error and reply.error.startswith("unknown command"):
        raise CommandError(f"{place[0]} runs an earlier respd, which cannot take a transfer")
    if reply.error:
        raise CommandError(reply.error)
    return place, reply.warning

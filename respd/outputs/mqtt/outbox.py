"""Events that the broker has not yet confirmed: in order, bounded, and kept on disk."""

import hashlib
import logging
import threading
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path

from pydantic import BaseModel

from respd.alarms.table import PRIORITIES
from respd.core.reading import Change, Event, Priority
from respd.outputs.mqtt import payloads
from respd.outputs.storage import Store

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
MOST_EVENTS = 500  # days of a bad ward's alarms, in about 120 kB
_REMEMBERED_IDS = 64  # delivered lately; the daemon hands over its last 10 s again after a crash


class QueuedEvent(BaseModel, frozen=True):
    """An event as it is published."""

    id: str
    monitor: str
    alarm: str
    change: Change
    priority: Priority
    time: str
    message: str


class _SavedOutbox(BaseModel):
    waiting: list[QueuedEvent] = []
    delivered: list[str] = []


class Outbox:
    """Any thread may call, and only `save` waits for the disk."""

    def __init__(self, box: str, state_dir: Path) -> None:
        self._box = box
        self._store = Store(state_dir / "outbox.json", FORMAT_VERSION)
        saved = self._store.load(_SavedOutbox.model_validate) or _SavedOutbox()
        self._waiting = {notice.id: notice for notice in saved.waiting}  # oldest first
        self._delivered = deque(saved.delivered, maxlen=_REMEMBERED_IDS)
        self._lock = threading.Lock()
        self._unsaved = False
        self._overflowing = False

    def add(self, monitor: str, time: datetime, events: Sequence[Event]) -> None:
        """Queue a report's events. The same report gives the same ids, and is queued once."""
        for place, event in enumerate(events):
            identity = (self._box, monitor, time.timestamp(), place, event.alarm, event.change)
            notice = QueuedEvent(
                id=hashlib.sha256(ascii(identity).encode()).hexdigest()[:20],
                monitor=monitor,
                alarm=event.alarm,
                change=event.change,
                priority=event.priority,
                time=payloads.timestamp(time),
                message=event.message,
            )
            with self._lock:
                if notice.id not in self._delivered:
                    self._waiting.setdefault(notice.id, notice)
                    self._unsaved = True
                    self._trim()

    def oldest(self, count: int) -> list[QueuedEvent]:
        """The next to send. They stay until confirmed."""
        with self._lock:
            return list(islice(self._waiting.values(), count))

    def confirm(self, notices: Sequence[QueuedEvent]) -> None:
        """The broker has these."""
        with self._lock:
            for notice in notices:
                self._waiting.pop(notice.id, None)
                self._delivered.append(notice.id)
                self._unsaved = True
            self._overflowing &= bool(self._waiting)

    def save(self) -> None:
        """Write to disk, if anything has changed or the last try failed."""
        with self._lock:
            if not (self._unsaved or self._store.fault):
                return
            saved = _SavedOutbox(
                waiting=list(self._waiting.values()), delivered=list(self._delivered)
            )
            self._unsaved = False
        self._store.save(saved.model_dump())

    def _trim(self) -> None:
        while len(self._waiting) > MOST_EVENTS:
            least = max(self._waiting.values(), key=lambda old: PRIORITIES.index(old.priority))
            del self._waiting[least.id]
            if not self._overflowing:
                log.warning("%d events wait for the broker; dropping the least urgent", MOST_EVENTS)
            self._overflowing = True

"""The daemon's end of one capture worker: its process, its deadline and the frames it lends."""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial

from respd.capture.clock import Freshness
from respd.capture.exchange import FrameHeader, Receiver, WorkerMessage
from respd.core.frame import Frame, TraceRow

REAP_SECONDS = 1.0  # a process stuck in a driver ignores even SIGKILL


@dataclass(slots=True)
class Loan:
    """A frame in a slot of shared memory, with a count of its holders. They must take turns."""

    item: Frame | TraceRow
    sent: float  # by the worker, on the monotonic clock
    slots: int  # that the worker has in all
    give_back: Callable[[], None]
    holders: int = 1

    def shared(self) -> "Loan":
        """The same loan, with one more holder."""
        self.holders += 1
        return self

    def release(self) -> None:
        """One holder is done. After the last, the worker may overwrite the frame."""
        self.holders -= 1
        if not self.holders:
            self.give_back()


class WorkerProcess:
    """One worker process, and the frames that it has sent and nobody has read."""

    def __init__(self, order: bytes, start_seconds: float, stall_seconds: float) -> None:
        """It fails if it is silent for `start_seconds` at first, or for `stall_seconds` later."""
        self._stall_seconds = stall_seconds
        with ExitStack() as theirs, ExitStack() as ours:
            link, their_link = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            theirs.enter_context(their_link)
            ours.enter_context(link)
            their_lifeline, lifeline = os.pipe()
            theirs.callback(os.close, their_lifeline)
            ours.callback(os.close, lifeline)
            memory = os.memfd_create("respd-frames")
            ours.callback(os.close, memory)
            self.process = _spawn(order, (their_link.fileno(), memory, their_lifeline))
            self._descriptors = ours.pop_all()
        self._receiver = Receiver(link, memory)
        self._poll = select.poll()
        self._poll.register(link, select.POLLIN)
        self._waiting: deque[FrameHeader] = deque()
        self._closing = threading.Lock()  # a slot may be given back while the link is closed
        self._final_fault: str | None = None
        self._deadline = time.monotonic() + start_seconds
        self._first_time: float | None = None
        self.freshness = Freshness()
        self.delivered_seconds = 0.0

    @property
    def has_delivered(self) -> bool:
        return self._first_time is not None

    def listen(self, seconds: float) -> list[WorkerMessage]:
        """Wait this long at most for news."""
        if not self._waiting:
            self._poll.poll(1000 * seconds)
        others = []
        for message in self._receiver.messages():
            self._deadline = time.monotonic() + self._stall_seconds
            if isinstance(message, FrameHeader):
                self._waiting.append(message)
                self._first_time = self._first_time or message.time
                self.delivered_seconds = message.time - self._first_time
            else:
                others.append(message)
                if message.kind in ("fault", "ended"):
                    self._final_fault = message.text
        return others

    def take(self, after: float) -> tuple[Loan | None, int]:
        """The oldest frame that is fresh and later than `after`, and how many were lost."""
        now, lost = time.monotonic(), 0
        while self._waiting:
            header = self._waiting.popleft()
            lost += header.lost
            if self.freshness.admits(header.time, header.sent, now) and header.time > after:
                item, give_back = self._receiver.unpack(header), partial(self._give_back, header)
                return Loan(item, header.sent, header.slots, give_back), lost
            self._receiver.release(header)
            lost += 1
        return None, lost

    def failure(self, silence: str) -> str | None:
        """Why this worker is of no more use, if it is not."""
        if self._final_fault:
            return self._final_fault
        if self._receiver.hung_up:
            self._kill_group()
            code = self.process.returncode or 0
            how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return f"the capture process died ({how})"
        return silence if time.monotonic() > self._deadline else None

    def kill(self) -> None:
        self._kill_group()
        with self._closing:
            self._descriptors.close()

    def _give_back(self, header: FrameHeader) -> None:
        with self._closing, suppress(OSError):  # the worker has been killed meanwhile
            self._receiver.release(header)

    def _kill_group(self) -> None:
        if self.process.returncode is None:  # until it is reaped, its id cannot be another's
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(REAP_SECONDS)


def _spawn(order: bytes, descriptors: tuple[int, ...]) -> "subprocess.Popen[bytes]":
    # FFmpeg would send a camera's password to a proxy that the environment names.
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    # The same modules as here, and none that happen to lie in the working folder.
    environment |= {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    with os.fdopen(os.memfd_create("respd-order"), "w+b") as stdin:
        stdin.write(order)
        stdin.seek(0)
        return subprocess.Popen(
            [sys.executable, "-m", "respd.capture.worker", *map(str, descriptors)],
            stdin=stdin,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,  # camera libraries chatter, and may print an address
            pass_fds=descriptors,
            env=environment,
            start_new_session=True,
        )

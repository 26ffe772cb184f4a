"""Tell systemd how the service is: the sd_notify protocol, which needs no library."""

import logging
import os
import socket
import time

from respd.outputs.journal import safe_line

log = logging.getLogger(__name__)

LONGEST_STATUS = 400  # characters; `systemctl status` shows one line
FEEDS_PER_TIMEOUT = 4  # so that one late turn of the loop is not taken for a hang


class Notifier:
    """Does nothing when respd was not started by systemd."""

    def __init__(self) -> None:
        # Taken out of the environment, so that capture workers cannot speak for the service.
        self._address = os.environ.pop("NOTIFY_SOCKET", "")
        if self._address.startswith("@"):
            self._address = "\0" + self._address[1:]
        timeout_us = os.environ.pop("WATCHDOG_USEC", "")
        self._feed_seconds = int(timeout_us) / 1e6 / FEEDS_PER_TIMEOUT if timeout_us else None
        self._next_feed = 0.0
        self._status = ""

    def ready(self) -> None:
        """Started, or reloaded."""
        self._send("READY=1")

    def reloading(self) -> None:
        """A reload has begun; `ready` ends it."""
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        """A clean stop has begun."""
        self._send("STOPPING=1")

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows."""
        if text != self._status:
            self._status = text
            self._send(f"STATUS={safe_line(text)[:LONGEST_STATUS]}")

    def feed_watchdog(self) -> None:
        """Say that every monitor advances. It may be called far more often than is needed."""
        if self._feed_seconds and time.monotonic() >= self._next_feed:
            self._next_feed = time.monotonic() + self._feed_seconds
            self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.settimeout(1)
                link.sendto(message.encode(), self._address)
        except OSError as error:
            log.warning("cannot notify systemd: %s", error)

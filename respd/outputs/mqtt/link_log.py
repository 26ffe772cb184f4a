"""The log lines of the link: each change and each cause once, then a rare reminder."""

import logging
import time

from respd.core.errors import RespdError
from respd.settings.mqtt import MqttSettings

log = logging.getLogger(__name__)

REMINDER_SECONDS = 3600.0  # between lines about a failure that goes on


class LinkLog:
    """For the link's thread."""

    def __init__(self, settings: MqttSettings) -> None:
        self._broker = settings.where
        self._causes: dict[str, float] = {}  # of this outage, and when each was logged
        self._verdict: tuple[str | None, float] | None = None  # on delivery, and when it was logged
        self.flapping = False  # that is logged once, in place of each loss and return

    def connected(self, *, subscription_refused: bool) -> None:
        """The link is up."""
        if self.flapping:
            return
        self._causes.clear()
        log.info("connected to the broker at %s", self._broker)
        if subscription_refused:
            log.warning("the broker refused a subscription, so commands may not arrive")

    def delivery(self, fault: str | None) -> None:
        """Whether messages come back. It may be called far more often than that changes."""
        now = time.monotonic()
        is_known = self._verdict is not None and self._verdict[0] == fault
        if self._verdict and is_known and not (fault and now - self._verdict[1] > REMINDER_SECONDS):
            return
        self._verdict = fault, now
        if fault:
            log.error("alarms may not reach the hub: %s", fault)
        else:
            log.info("messages come back from the broker at %s", self._broker)

    def failed(self, error: Exception, *, was_connected: bool) -> None:
        """The link is down, or a try to make it failed."""
        if not self.flapping:
            self._verdict = None
        cause, now = str(error), time.monotonic()
        self._causes = {c: at for c, at in self._causes.items() if now - at < REMINDER_SECONDS}
        if cause not in self._causes:
            self._causes[cause] = now
            what = "lost the broker" if was_connected else "cannot connect to the broker"
            unforeseen = None if isinstance(error, RespdError) else error
            log.error("%s at %s: %s", what, self._broker, cause, exc_info=unforeseen)

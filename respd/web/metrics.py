"""Prometheus metrics, made afresh at each scrape. What is not known is left out."""

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from respd import __version__
from respd.alarms.table import ALARMS
from respd.core.reading import STATES
from respd.outputs.base import DaemonHandle, Health, Report
from respd.web.page_state import PageState

_OF_MONITOR: dict[str, tuple[str, Callable[[Report], float | None]]] = {
    "breaths_per_minute": ("Breathing rate; in a litter, of patient 1.", lambda r: r.reading.rate),
    "pulse_per_minute": ("Pulse.", lambda r: r.reading.pulse),
    "confidence_ratio": ("Confidence in the rate.", lambda r: r.reading.confidence),
    "since_breath_seconds": (
        "Time since the last breath; in a litter, of patient 1.",
        lambda r: r.reading.since_breath,
    ),
    "pause_left_seconds": ("What is left of a pause.", lambda r: r.reading.paused),
    "acknowledged": ("Whether the alarms are acknowledged.", lambda r: r.alarms.acknowledged),
    "last_night_breaths_per_minute": ("Sleeping rate last night.", lambda r: r.last_night_rate),
    "frames_per_second": ("Frames measured.", lambda r: r.fps),
}
_OF_BOX: dict[str, tuple[str, Callable[[Health], float | None]]] = {
    "broker_connected": ("Whether the MQTT broker is connected.", lambda h: h.broker_connected),
    "delivery_fault": (
        "Whether alarms may not reach the broker.",
        lambda h: bool(h.delivery_fault),
    ),
    "read_back_seconds": ("Time since a message came back.", lambda h: h.read_back_seconds),
    "push_fault": ("Whether a push or the heartbeat fails.", lambda h: bool(h.push_fault)),
    "clip_fault": ("Whether the last clip was not saved.", lambda h: bool(h.clip_fault)),
    "overloaded": ("Whether the box falls behind.", lambda h: bool(h.overload)),
    "temperature_celsius": ("The processor's temperature.", lambda h: h.temperature_c),
    "throttled": ("Whether the box has slowed itself down.", lambda h: h.throttled),
    "under_voltage": ("Whether the box is short of power.", lambda h: h.under_voltage),
    "storage_fault": ("Whether writes to the state folder fail.", lambda h: bool(h.storage_fault)),
    "disk_free_bytes": (
        "Room in the state folder.",
        lambda h: h.disk_free_mb and h.disk_free_mb * 1e6,
    ),
}


class Metrics(Collector):
    """The box and its monitors."""

    def __init__(self, ward: DaemonHandle, board: PageState) -> None:
        self._daemon = ward
        self._state = board

    def collect(self) -> Iterator[Metric]:
        """A monitor that has stopped reporting has `respd_monitor_up 0`, and nothing else."""
        info = GaugeMetricFamily("respd_info", "The box and release.", labels=["box", "version"])
        info.add_metric([self._daemon.box, __version__], 1)
        yield info
        health = self._daemon.health()
        for name, (meaning, read) in _OF_BOX.items():
            if (value := read(health)) is not None:
                yield GaugeMetricFamily(f"respd_{name}", meaning, value=value)
        fresh = self._state.fresh()
        up = _gauge("monitor_up", "Whether the monitor reports.")
        for monitor, report in fresh.items():
            up.add_metric([monitor], report is not None)
        yield up
        yield from _of_monitors([report for report in fresh.values() if report])


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"respd_{name}", meaning, labels=["monitor", *labels])


def _of_monitors(reports: list[Report]) -> Iterator[Metric]:
    for name, (meaning, read) in _OF_MONITOR.items():
        gauge = _gauge(name, meaning)
        for report in reports:
            if (value := read(report)) is not None:
                gauge.add_metric([report.monitor], value)
        yield gauge
    states = _gauge(
        "state", "1 for the state that the monitor is in; in a litter, the worst.", "state"
    )
    alarms = _gauge("alarm", "1 while the alarm stands.", "alarm")
    lost = CounterMetricFamily("respd_frames_lost", "Frames never measured.", labels=["monitor"])
    for report in reports:
        for state in STATES:
            states.add_metric([report.monitor, state], state == report.reading.worst_state)
        for alarm in ALARMS:
            alarms.add_metric([report.monitor, alarm], alarm in report.reading.alarms)
        lost.add_metric([report.monitor], report.frames_lost)
    yield from (states, alarms, lost)

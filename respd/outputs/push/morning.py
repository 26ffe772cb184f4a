"""The morning's push: last night's sleeping rate against the baseline."""

from datetime import date, time, timedelta

from respd.outputs.base import Report
from respd.outputs.push.message import Push
from respd.outputs.push.policy import who_is
from respd.outputs.push.settings import LAST_MORNING, NotifySettings

_HEADLINES = {
    "too_little": "Too little measured last night",
    "risen": "Sleeping rate up, at {:.0f} a minute",
    "fallen": "Sleeping rate down, at {:.0f} a minute",
}


def morning_push(report: Report, settings: NotifySettings, told: dict[str, date]) -> Push | None:
    """Once for each night. `told` holds the evening of each monitor's last, and is kept up."""
    night = report.last_night
    if not (settings.morning and night) or told.get(report.monitor) == night.evening:
        return None
    now = report.time.astimezone()
    is_due = time.fromisoformat(settings.morning) <= now.time() < LAST_MORNING
    if not is_due or night.evening != now.date() - timedelta(days=1):  # or not yet summed up
        return None
    told[report.monitor] = night.evening
    headline = _HEADLINES.get(night.verdict, "Sleeping rate {:.0f} a minute").format(night.rate)
    whose = ", for patient 1 of the litter" * (report.settings.patients > 1)
    lines = [
        night.text,
        f"That is the night of {night.evening:%a %d %b}{whose}.",
        settings.page_url,
    ]
    return Push(
        key=f"{report.monitor}/morning",
        title=f"{who_is(report)}: {headline}",
        body="\n".join(filter(None, lines)),
        tone="report",
    )

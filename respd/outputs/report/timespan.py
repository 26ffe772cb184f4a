"""Times as people type and read them. A naive datetime here is on the box's local clock."""

import re
from datetime import date, datetime, time, timedelta

from respd.core.errors import InputError

EVENING = time(18)  # when a night starts
SHORTEST_NIGHT = timedelta(hours=6)  # until midnight, "last night" is still the one before
EXAMPLES = '22:00, 10pm, "yesterday 22:00", 2026-03-14, "2026-03-14 22:00", 8h or "3 days"'

_UNIT_SECONDS = {"m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_AGO = re.compile(r"-?(\d{1,6}(?:\.\d+)?) ?(m|min|minute|h|hr|hour|d|day|w|week)s?(?: ago)?")
_MOMENT = re.compile(
    r"(?P<day>today|yesterday|\d{4}-\d\d?-\d\d?)?[ t]?"
    r"(?:(?P<hour>\d\d?)(?=[:.]| ?[ap]m)(?:[:.](?P<minute>\d\d))?(?::(?P<second>\d\d))?"
    r" ?(?P<half>[ap]m)?(?P<zone>z|[+-]\d\d:\d\d)?)?"
)


def parse_span(start: str | None, end: str | None, now: float) -> tuple[float | None, float | None]:
    """`--from` and `--to` as Unix time. Raises InputError.

    A time with no day is the latest that has passed; for `--to`, the first after `--from`.
    A day with no time starts at midnight for `--from`, and runs to midnight for `--to`.
    """
    first = None if start is None else _parse(start, "--from", now, before=now)
    last = None if end is None else _parse(end, "--to", now, before=now, after=first)
    if first is not None and last is not None and first >= last:
        if not _is_bare_time(start or ""):
            raise InputError(f"--from ({moment(first)}) must be before --to ({moment(last)})")
        first = _parse(start or "", "--from", now, before=last - 1)
    return first, last


def evening_before(end: float) -> float:
    """The start of the last night before a time."""
    return _latest(EVENING, end - SHORTEST_NIGHT.total_seconds())


def moment(when: float) -> str:
    """Sat 14 Mar 2026, 22:05."""
    local = datetime.fromtimestamp(when)
    return f"{local:%a} {local.day} {local:%b %Y, %H:%M}"


def stamp(when: float, pattern: str) -> str:
    """A time by a `strftime` pattern, which may name the zone."""
    return datetime.fromtimestamp(when).astimezone().strftime(pattern)


def duration(seconds: float) -> str:
    """A length of time as finely as it matters: 45 s, 2 min 10 s, 25 min, 3 h 5 min, 4 days 2 h."""
    minutes, second = divmod(round(seconds), 60) if seconds < 600 else (round(seconds / 60), 0)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24) if hours >= 48 else (0, hours)
    parts = [(days, "days"), (hour, "h"), (minute, "min"), (second, "s")]
    first = next((index for index, (count, _) in enumerate(parts) if count), len(parts) - 1)
    return " ".join(f"{n} {unit}" for n, unit in parts[first : first + 2] if n) or "0 s"


def _plain(text: str) -> str:
    return " ".join(text.lower().split())


def _is_bare_time(text: str) -> bool:
    found = _MOMENT.fullmatch(_plain(text))
    return bool(found and not found["day"])


def _parse(text: str, option: str, now: float, before: float, after: float | None = None) -> float:
    plain = _plain(text)
    try:
        if plain == "now":
            return now
        if ago := _AGO.fullmatch(plain):
            return max(0.0, now - float(ago[1]) * _UNIT_SECONDS[ago[2][0]]) // 60 * 60
        found = _MOMENT.fullmatch(plain)
        if not found or not (found["day"] or found["hour"]):
            raise ValueError
        if not found["day"]:
            if after is None:
                return _latest(_time(found), before)
            return _earliest(_time(found), after)
        day = _day(found["day"], now)
        if found["hour"]:
            return datetime.combine(day, _time(found)).timestamp()
        return datetime.combine(day + timedelta(days=option == "--to"), time()).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text!r} is not a time; write it like {EXAMPLES}") from None


def _day(word: str, now: float) -> date:
    if word in ("today", "yesterday"):
        return date.fromtimestamp(now) - timedelta(days=word == "yesterday")
    return date(*map(int, word.split("-")))


def _time(found: re.Match[str]) -> time:
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (found["half"] == "pm")
    zone = datetime.strptime(found["zone"].upper(), "%z").tzinfo if found["zone"] else None
    return time(hour, int(found["minute"] or 0), int(found["second"] or 0), tzinfo=zone)


def _around(clock: time, when: float) -> list[float]:
    day = date.fromtimestamp(when)
    return [datetime.combine(day + timedelta(days), clock).timestamp() for days in range(-2, 3)]


def _latest(clock: time, before: float) -> float:
    return max(each for each in _around(clock, before) if each <= before)


def _earliest(clock: time, after: float) -> float:
    return min(each for each in _around(clock, after) if each > after)

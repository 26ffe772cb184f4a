"""The report as one HTML file, with no script and nothing to fetch."""

from collections import Counter

from jinja2 import Environment, PackageLoader, StrictUndefined

from respd import __version__
from respd.alarms.table import ALARMS
from respd.outputs.history.records import Episode
from respd.outputs.report import figures
from respd.outputs.report.charts import rate_chart, wave_chart
from respd.outputs.report.patient_period import PatientPeriod
from respd.outputs.report.timespan import duration, moment, stamp

MOST_WAVES = 60  # twelve printed pages; past this the most urgent alarms keep theirs


def alarm_title(alarm: Episode) -> str:
    """The alarm in a vet's words. The history may hold one that this release has not."""
    return ALARMS[alarm.name].title if alarm.name in ALARMS else alarm.name


def render_report(stay: PatientPeriod, name: str | None, now: float) -> str:
    """`name` is what the patient is called."""
    alarms = stay.of_kind("alarm")
    real = [alarm for alarm in alarms if alarm.name != "test"]
    counted = figures.distinct_alarms(stay)
    with_wave = [alarm for alarm in real if alarm.id in stay.strips]
    drawn = sorted(with_wave, key=lambda alarm: alarm.priority != "critical")[:MOST_WAVES]
    environment = Environment(
        loader=PackageLoader("respd.outputs.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        duration=duration, moment=moment, stamp=stamp, alarm_title=alarm_title, figure=_figure
    )
    return environment.get_template("report.html").render(
        stay=stay,
        name=name or f"Patient {stay.patient.number}",
        sleep=figures.sleep_of(stay.minutes),
        pulse=figures.median_pulse(stay),
        spent=figures.time_spent(stay),
        shares=figures.SHARES,
        periods=figures.periods(stay),
        hourly=stay.end - stay.start <= figures.HOURLY_SECONDS,
        limits=figures.limits_in_force(stay),
        chart=rate_chart(stay),
        alarms=real,
        counted=counted,
        tests=[alarm for alarm in alarms if alarm.name == "test"],
        kinds=Counter(map(alarm_title, counted)).most_common(),
        waves={alarm.id: wave_chart(alarm, stay.strips[alarm.id]) for alarm in drawn},
        waves_left_out=len(with_wave) - len(drawn),
        now=now,
        version=__version__,
    )


def _figure(number: float) -> str:
    return f"{number:g}"

"""The figure of `analyze --plot`: wave, breaths, rate, alarms and spectrum."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from respd.core.arrays import Floats
from respd.core.frame import TraceRow
from respd.core.reading import Reading
from respd.core.sample import Sample
from respd.dsp.band import BandSpectrum
from respd.methods.registry import ChainSettings
from respd.offline.plots.figure import (
    BLUE,
    FAINT,
    GAP_SECONDS,
    GREEN,
    INK,
    PRIORITY_COLOURS,
    SPECTRUM_SECONDS,
    new_figure,
    save,
)
from respd.records.step import Step, WaveJoiner
from respd.records.summary import Summary, clock, describe
from respd.settings.subject import SLOWEST_RATE

WIDTH_INCHES, ROW_INCHES, STICKER_INCHES = 11.0, 1.9, 4.5
MOST_MARKED_BREATHS = 1500  # more would be one solid bar
STATE_COLOURS = {"moving": "#f3e3b5", "absent": "#ddd3ee", "blind": "#d5d9de"}
LITTERMATE_COLOURS = ("#8a4fbf", "#a0682c", "#d0569b")  # in turn, from the second patient on
SECOND_STEPS = (1, 1.5, 2, 3, 6, 10)  # ticks that are round in minutes and seconds


class BreathingPlot:
    """Gathers the whole run, and draws it when closed."""

    def __init__(self, path: Path, name: str, settings: ChainSettings) -> None:
        self._path, self._name, self._settings = path, name, settings
        self._joiner, self._summary = WaveJoiner(), Summary()
        self._rows: list[Floats] = []
        self._breaths: list[float] = []
        self._readings: list[Reading] = []
        self._sticker_samples: list[Sample] = []
        self._whose = "\nof patient 1" * (settings.patients > 1)  # for what shows only the first

    def add(self, step: Step) -> None:
        for update in step.updates:
            self._readings.append(update.reading)
            self._summary.add(update)
        if isinstance(step.frame, TraceRow):
            self._summary.add_row(step.frame)
        if step.wave:
            self._rows.append(self._joiner.add(step.wave))
            last = self._breaths[-1] if self._breaths else -np.inf
            self._breaths += [time for time in step.wave.breaths if time > last]
        if step.sample and step.sample.details and self._settings.method == "stickers":
            self._sticker_samples.append(step.sample)

    def close(self) -> None:
        settings = self._settings
        has_pulse = any(reading.pulse is not None for reading in self._readings)
        heights = [ROW_INCHES * (4 + has_pulse)]
        if self._sticker_samples and settings.stickers.views:
            heights.append(STICKER_INCHES)
        title = f"{self._name}: {describe(settings, is_trace=self._summary.is_trace)}"
        figure = new_figure(title, (WIDTH_INCHES, sum(heights)))
        parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        self._draw(parts[0], has_pulse)
        if len(parts) > 1:
            from respd.offline.plots.stickers import draw_stickers

            draw_stickers(parts[1], self._sticker_samples, settings.stickers)
        save(figure, self._path)

    def _draw(self, figure: SubFigure, has_pulse: bool) -> None:
        *timed, spectrum = figure.subplots(4 + has_pulse)
        rows = np.vstack([*self._rows, self._joiner.unsettled])
        self._draw_waves(timed[0], timed[1], rows)
        self._draw_rate(timed[2])
        if has_pulse:
            timed[3].plot(*self._series("pulse"), color=PRIORITY_COLOURS["critical"])
            timed[3].set_ylabel("Pulse, beats/min")
            timed[3].margins(y=1)
        self._draw_spectrum(spectrum, rows)
        for axes in timed:
            axes.set_xlim(0, max(1, self._summary.seconds))
            axes.xaxis.set_major_locator(MaxNLocator(12, steps=SECOND_STEPS, integer=True))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(seconds)))
        for axes in (*timed, spectrum):
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(color=FAINT, alpha=0.2)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=8, frameon=False)
        figure.align_ylabels()

    def _series(self, field: str) -> Floats:
        """(2, seconds): the times, and one field of the readings with NaN for none."""
        pairs = [(reading.t, getattr(reading, field)) for reading in self._readings]
        return np.array(pairs, float).reshape(-1, 2).T

    def _draw_waves(self, raw: Axes, filtered: Axes, rows: Floats) -> None:
        raw.set_ylabel(f"Raw wave{self._whose}")
        filtered.set_ylabel(f"Filtered wave{self._whose}")
        if not len(rows):
            _say(raw, "Nothing was measured")
            return
        gaps = np.flatnonzero(np.diff(rows[:, 0]) > GAP_SECONDS) + 1
        times, unfiltered, smooth = np.insert(rows, gaps, np.nan, axis=0).T
        raw.plot(times, unfiltered, color=INK, linewidth=0.7)
        filtered.plot(times, smooth, color=BLUE, linewidth=1)
        if 0 < len(self._breaths) <= MOST_MARKED_BREATHS:
            tops = np.interp(self._breaths, rows[:, 0], rows[:, 2])
            label = f"{len(self._breaths)} breaths"
            filtered.plot(self._breaths, tops, "o", color=GREEN, markersize=4, label=label)

    def _draw_rate(self, axes: Axes) -> None:
        limits = self._settings.limits
        times, rates = self._series("rate")
        first = "patient 1" if self._settings.patients > 1 else None
        axes.plot(times, rates, color=GREEN, linewidth=2, drawstyle="steps-post", label=first)
        for number, colour in zip(range(2, self._settings.patients + 1), cycle(LITTERMATE_COLOURS)):
            its = np.array([_rate_of(number, reading) for reading in self._readings], float)
            axes.plot(times, its, color=colour, drawstyle="steps-post", label=f"patient {number}")
            rates = np.fmax(rates, its)
        for rate, label in ((limits.rate_low, "limits"), (limits.rate_high, None)):
            axes.axhline(rate, color=FAINT, linestyle="--", linewidth=1, label=label)
        highest = float(np.nanmax(rates, initial=limits.rate_high))
        if highest > limits.rate_high:
            axes.axhline(limits.rate_urgent, color=FAINT, linestyle=":", label="urgent")
        axes.set(ylabel="Breaths/min", ylim=(0, 1.25 * highest))
        whole_height = axes.get_xaxis_transform()
        for state, colour in STATE_COLOURS.items():
            spans = [(r.t - 1, 1) for r in self._readings if r.state == state]
            if spans:
                axes.broken_barh(spans, (0, 1), label=state, color=colour, transform=whole_height)
        names = list(dict.fromkeys(span.alarm.name for span in self._summary.alarms))
        for span in self._summary.alarms:
            ends = [*(stage.time for stage in span.stages[1:]), span.end or self._summary.seconds]
            for stage, end in zip(span.stages, ends, strict=True):
                colour = PRIORITY_COLOURS[stage.alarm.priority]
                axes.axvspan(stage.time, end, color=colour, alpha=0.15, linewidth=0)
            height = 0.97 - 0.13 * names.index(span.alarm.name)
            text = f" {span.alarm.name}"
            axes.text(span.start, height, text, color=colour, va="top", transform=whole_height)

    def _draw_spectrum(self, axes: Axes, rows: Floats) -> None:
        """Of the raw wave, over the seconds that had a rate."""
        times, rates = self._series("rate")
        counted = rows[np.isin(np.ceil(rows[:, 0]), times[np.isfinite(rates)])]
        shown = counted if len(counted) > len(rows) / 4 else rows
        axes.set(xlabel="Cycles/min", ylabel=f"Spectrum{self._whose}", yticks=[])
        top = float(np.nanmax(1.5 * rates, initial=1.25 * self._settings.limits.rate_urgent))
        axes.set_xlim(0, top)
        if len(shown) < 2:
            return
        hz = 1 / float(np.median(np.diff(rows[:, 0])))
        spectrum = BandSpectrum(shown[:, 1], hz, SPECTRUM_SECONDS)
        seen = (spectrum.hertz * 60 >= SLOWEST_RATE) & (spectrum.hertz * 60 <= top)
        amplitude = np.sqrt(spectrum.power[seen])
        axes.fill_between(spectrum.hertz[seen] * 60, amplitude, color=BLUE, alpha=0.5)
        axes.set_ylim(bottom=0)
        if np.isfinite(rates).any():
            median = float(np.nanmedian(rates))
            axes.axvline(median, color=GREEN, label=f"median rate {median:.1f}")


def _rate_of(number: int, reading: Reading) -> float | None:
    return next((each.rate for each in reading.chests if each.patient and each.id == number), None)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, color=FAINT, ha="center", va="center", transform=axes.transAxes)

"""The figure of `analyze --sheet`: how the `eulerian` method chose its region."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle

from respd.core.errors import RespdError
from respd.core.frame import Box, Frame
from respd.methods.eulerian.calibration import Calibration
from respd.methods.eulerian.heat_map import MOST_HEAT
from respd.offline.plots.figure import BLUE, FAINT, INK, new_figure, save
from respd.records.step import Step
from respd.records.summary import clock

CHOSEN = "#35d07f"
WIDTH_INCHES = 10.0


class CalibrationSheet:
    """Shows the last calibration that found a region, or else the last of all."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        self._seen: Calibration | None = None
        self._region: Box | None = None
        self._shape = (0, 0)

    def add(self, step: Step) -> None:
        sample, frame = step.sample, step.frame
        if not (sample and isinstance(sample.details, Calibration) and isinstance(frame, Frame)):
            return
        if sample.details.chosen is not None or self._region is None:
            self._seen, self._region = sample.details, sample.region
            self._shape = frame.luma.shape[0], frame.luma.shape[1]

    def close(self) -> None:
        seen = self._seen
        if seen is None:
            raise RespdError(
                "--sheet: no calibration took place; it needs a video that is longer than "
                "eulerian.calibration_seconds"
            )
        height, width = self._shape
        inches = WIDTH_INCHES, 2.8 + WIDTH_INCHES * min(height / width, 1)
        figure = new_figure(f"{self._name}: calibration that ended at {clock(seen.time)}", inches)
        axes = figure.subplot_mosaic("FH;TB;WW", height_ratios=[1, 1, 0.4])
        extent = (0, width, height, 0)  # so that the axes give pixels for `region` and `ignore`
        for key in "FB":
            axes[key].imshow(seen.picture, "gray", extent=extent)
        heat = axes["H"].imshow(seen.heat, "inferno", extent=extent, vmin=1, vmax=MOST_HEAT)
        figure.colorbar(heat, axes["H"].inset_axes((1.02, 0, 0.03, 1)))
        kinds = seen.allowed.astype(int)
        for patch in seen.patches:
            kinds[patch] = 3 if patch is seen.chosen else 2
        colours = ListedColormap([FAINT, INK, "white", CHOSEN])
        axes["T"].imshow(kinds, colours, extent=extent, vmin=0, vmax=3, interpolation="nearest")
        axes["F"].set_title("Frame", loc="left")
        axes["H"].set_title("Heat: how far a rhythm stands out", loc="left")
        axes["T"].set_title("Threshold (green: chosen; grey: not searched)", loc="left")
        self._draw_region(axes["B"], axes["W"], seen)
        save(figure, self._path)

    def _draw_region(self, picture: Axes, wave: Axes, seen: Calibration) -> None:
        if self._region is None or seen.times is None or seen.wave is None:
            picture.set_title("No region: nothing swings like breathing", loc="left")
            wave.set_axis_off()
            return
        x, y, width, height = self._region
        picture.add_patch(Rectangle((x, y), width, height, fill=False, color=CHOSEN, linewidth=2))
        picture.set_title(f"Region {list(self._region)}", loc="left")
        wave.plot(seen.times, seen.wave - np.mean(seen.wave), color=BLUE)
        wave.set_title("Wave in the region", loc="left")
        wave.set_xlabel("Seconds")
        wave.spines[["top", "right"]].set_visible(False)

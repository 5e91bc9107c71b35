"""Each minimum's track through the scale space."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg

from kdthresh._method.scale_space import FITTED, STEPS_PER_OCTAVE, tracks
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.ui.chart import Chart
from kdthresh._plugin.ui.controls import paragraph
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

TOOLTIP = """Each track is a valley of the histogram as it is smoothed (up) or sharpened (down).
A long track is a well-supported threshold. The numbers on the right count the classes.
Click at a height to take the valleys there as thresholds."""


class ScalePlot(Chart):
    def __init__(self, state: Callable[[], ImageState]) -> None:
        super().__init__(TOOLTIP, 170)
        self._state = state
        self._drawn: Any = None
        self._tracks, self._marks = self.curve(1), pg.ScatterPlotItem(size=8)
        self._fitted, self._resolving = pg.InfiniteLine(FITTED, 0), pg.InfiniteLine(FITTED, 0)
        for item in (self._fitted, self._resolving, self._marks):
            self.addItem(item)
        self._marks.setZValue(2)
        self.showAxis("right")
        self.setMouseEnabled(x=True)
        self.getAxis("right").setStyle(tickLength=0)
        octaves = {-2: "¼", -1: "½", 0: "fit", 1: "2×", 2: "4×", 3: "8×"}
        ticks = [(FITTED + STEPS_PER_OCTAVE * k, text) for k, text in octaves.items()]
        self.getAxis("left").setTicks([ticks])

    def draw(self, result: Any) -> None:
        search, thresholds = result.counts.search, result.thresholds
        if self._drawn != (search, self.colours):
            self._drawn = (search, self.colours)
            gap = [(np.nan, np.nan)]
            points = [point for track in tracks(search.space) for point in track + gap]
            scales, positions = np.transpose(points or gap)
            self._tracks.setData(search.curve.grey(positions), scales, pen=self.pen("ink", 1.5))
            self._fitted.setPen(self.pen("faint", dashed=True))
            self._resolving.setPen(self.pen("accent", 2))
            self.getAxis("right").setPen(self.colours["faint"])
            self.getAxis("right").setTextPen(self.colours["ink"])
            self.getAxis("right").setTicks([_class_counts(search.space.minima)])
            self.setXRange(*search.curve.greys[[0, -1]], padding=0.04)
            self.setYRange(0, len(search.space.sigmas), padding=0.04)
        self._resolving.setValue(thresholds.scale)
        tones = ["warning" if each == "weak" else "accent" for each in thresholds.evidence]
        brushes = [self.colours[tone] for tone in tones]
        heights = [thresholds.scale] * len(brushes)
        self._marks.setData(thresholds.greys, heights, brush=brushes, pen=self.pen("paper"))

    def clicked(self, x: float, y: float, double: bool) -> None:
        if self._drawn:
            last = len(self._drawn[0].space.sigmas) - 1
            editing.take_scale(self._state(), min(max(round(y), 0), last))


def _class_counts(minima: list[Any]) -> list[tuple[float, str]]:
    """Label each run of scales with its class count, if it is tall enough for a label."""
    counts = np.array([len(positions) for positions in minima])
    runs = np.split(np.arange(counts.size), np.flatnonzero(np.diff(counts)) + 1)
    return [(float(run.mean()), str(counts[run[0]] + 1)) for run in runs if run.size >= 5]


class ScaleSection(Section):
    needs_greys = True

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Why these thresholds", "The valleys at each smoothing")
        self.plot = ScalePlot(lambda: self.controller.state)
        self._caption = paragraph()
        self.add(self.plot, self._caption)

    def draw(self, tracked: TrackedImage) -> None:
        if result := tracked.state.result:
            self.plot.draw(result)
            self._caption.setText(
                f"The histogram supports {result.counts.search.supported_classes} classes. "
                "The blue line is the smoothing in use; click to try another."
            )

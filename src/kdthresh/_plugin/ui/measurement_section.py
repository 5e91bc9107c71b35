"""The section of the panel that each row of the table of measurements gets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QListWidget

from kdthresh._measure.base import Distribution, Measurement
from kdthresh._plugin.model.measurements import EVERYTHING
from kdthresh._plugin.ui.chart import Chart
from kdthresh._plugin.ui.controls import NO_SCROLL_BAR, Choice, button, paragraph, row
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._segmentation.description import PALETTE

TIP = "Orange is the sub-resolution porosity. Click a bar to show those pores, and again for all."


class DistributionPlot(Chart):
    def __init__(self, pick: Callable[[tuple[float, float]], None]) -> None:
        super().__init__(TIP, 160)
        self._pick = pick
        self._edges = np.zeros(1)
        self.bars = pg.BarGraphItem(x0=[0], width=[0], height=[0])
        self._shade = pg.LinearRegionItem(movable=False, brush=(150, 150, 150, 110), pen=(0,) * 4)
        self.addItem(self.bars)
        self.addItem(self._shade, ignoreBounds=True)

    def draw(self, bars: Distribution, unresolved: float, shown: tuple[float, float]) -> None:
        edges = self._edges = bars.edges
        width, heights = edges[-1] / 25, np.append(max(unresolved, 0), bars.porosity)
        tones = ["accent" if shown[0] <= edge < shown[1] else "faint" for edge in edges[:-1]]
        self.bars.setOpts(
            x0=np.append(-1.5 * width, edges[:-1]),
            width=np.append(width, np.diff(edges)),
            height=heights,
            brushes=[PALETTE[1], *(self.colours[tone] for tone in tones)],
            pen=self.pen("paper"),
        )
        self._shade.setRegion((0, bars.reliable_from))
        self.setLabel("bottom", bars.axis)
        self.setToolTip(f"{bars.about}\n{TIP}")
        self.setRange(xRange=(-1.5 * width, edges[-1]), yRange=(0, heights.max()))

    def clicked(self, x: float, y: float, double: bool) -> None:
        edges, at = self._edges.tolist(), int(np.searchsorted(self._edges, x, "right"))
        self._pick((edges[at - 1], edges[at]) if 0 < at < len(edges) else EVERYTHING)


class MeasurementSection(Section):
    def __init__(
        self, controller: Controller, measurement: Measurement, export: Callable[[str], None]
    ) -> None:
        super().__init__(controller, measurement.title, measurement.about)
        self._measurement = measurement
        self._places: list[tuple[str, tuple[int, ...]]] = []
        self._values: dict[str, Any] = {}
        self.choices: dict[str, Choice] = {}
        for name, parameter in measurement.parameters.items():
            self._values[name] = parameter.choices[0][1]
            self.choices[name] = Choice(parameter.about, partial(self._values.__setitem__, name))
            self.choices[name].offer(parameter.choices, self._values[name])
        self.find_button = button(measurement.button, measurement.about, self._start)
        show = partial(controller.attempt, actions.show_measured, measurement)
        self.plot = DistributionPlot(show)
        self.text = paragraph()
        self.places = QListWidget(toolTip="Click an entry to go there")
        self.places.setHorizontalScrollBarPolicy(NO_SCROLL_BAR)
        self.places.itemClicked.connect(self._go_there)
        self._uses = [button(measurement.show_button, "Add it as a layer", show, EVERYTHING)]
        for product in measurement.products:
            name = product.replace("_", " ")
            self._uses.append(button(f"{name.capitalize()}…", f"Save the {name}", export, product))
        controls = row(*self.choices.values(), self.find_button)
        self.add(controls, self.plot, self.text, self.places, row(*self._uses))

    def draw(self, tracked: TrackedImage) -> None:
        state, measurement = tracked.state, self._measurement
        made = tracked.measurements.made.get(measurement)
        current = tracked.measurements.current(measurement)
        self.find_button.setEnabled(state.is_final)
        for control in (self.places, *self._uses):
            control.setEnabled(current is not None)
        self._uses[0].setEnabled(bool(current and current.measured.layer()))
        bars = current.measured.distribution() if current else None
        self.plot.setVisible(bars is not None)
        if current and bars:
            result = state.result if current.frame is None else state.frame.result
            self.plot.draw(bars, result.porosity.unresolved if result else 0.0, current.shown)
        lines = []
        if made and not current:
            lines.append(f"⚠ Out of date: the labels have changed. Press {measurement.button}.")
        if made and made.frame is not None:
            lines.append(f"Frame {made.frame}.")
        for each in made.measured.diagnostics() if made else ():
            lines.append(f"⚠ {each.without_flag}" if each.severity == "warning" else each.message)
        self.text.setText("\n".join(lines))
        self.text.setVisible(bool(lines))
        self._list(made.measured.places() if made else [])

    def _list(self, places: list[tuple[str, tuple[int, ...]]]) -> None:
        self.places.setVisible(bool(places))
        if places != self._places:
            self._places = places
            self.places.clear()
            self.places.addItems([description for description, _ in places])
            self.places.setFixedHeight(max(self.places.sizeHintForRow(0), 0) * len(places) + 6)

    def _start(self) -> None:
        if tracked := self.controller.current:
            tracked.measurements.start(self._measurement, tracked.source, dict(self._values))

    def _go_there(self, item: Any) -> None:
        self.controller.go_to_voxel(self._places[self.places.row(item)][1])

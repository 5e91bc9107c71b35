"""The fold with the pore size distribution."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyqtgraph as pg

from kdthresh._plugin.ui.chart import Chart
from kdthresh._plugin.ui.controls import button, paragraph, row
from kdthresh._plugin.ui.fold import Fold
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.size_report import UNRESOLVED_COLOUR
from kdthresh._results.sizes import RELIABLE, Bars, size_sentences, size_warnings, unit_of

STALE = "⚠ Stale: the thresholds, the roles or the region have changed. Press Measure sizes."
TIP = f"""The porosity in pores of each size. Click a bar to show those pores, and again for all.
Shaded: under {RELIABLE} voxels, and unreliable. Orange: the unresolved porosity."""


class SizePlot(Chart):
    def __init__(self, controller: Controller) -> None:
        super().__init__(TIP, 160)
        self._controller, self._edges = controller, np.zeros(1)
        self.bars = pg.BarGraphItem(x0=[0], width=[0], height=[0])
        self._shade = pg.LinearRegionItem(movable=False, brush=(150, 150, 150, 110), pen=(0,) * 4)
        self.addItem(self.bars)
        self.addItem(self._shade, ignoreBounds=True)
        self.setMouseEnabled(x=False, y=False)

    def draw(
        self, bars: Bars, unresolved: float, picked: tuple[float, float] | None, unit: str
    ) -> None:
        edges = self._edges = bars.edges
        width, heights = edges[-1] / 25, np.append(max(unresolved, 0), bars.shares[0])
        shown = [not picked or picked[0] <= edge < picked[1] for edge in edges[:-1]]
        colours = [self.colours["accent" if is_shown else "faint"] for is_shown in shown]
        self.bars.setOpts(
            x0=np.append(-1.5 * width, edges[:-1]),
            width=np.append(width, np.diff(edges)),
            height=heights,
            brushes=[UNRESOLVED_COLOUR, *colours],
            pen=self.pen("paper"),
        )
        self._shade.setRegion((0, bars.reliable))
        self.setLabel("bottom", f"diameter, {unit}" if unit else "diameter")
        self.setRange(xRange=(-1.5 * width, edges[-1]), yRange=(0, heights.max()))

    def clicked(self, x: float, y: float, double: bool) -> None:
        at = int(np.searchsorted(self._edges, x, "right"))
        picked = tuple(self._edges[at - 1 : at + 1].tolist()) if 0 < at < self._edges.size else None
        self._controller.attempt(actions.pick_sizes, picked)


class SizeFold(Fold):
    def __init__(self, controller: Controller, export: Callable[[str], None]) -> None:
        super().__init__(controller, "Sizes", "Pore sizes, wall thickness and surface area")
        self.find_button = button(
            "Measure sizes",
            "Fit the largest ball at each voxel of the pores and of the solid",
            lambda: controller.attempt(actions.find_sizes),
        )
        self.plot, self.text = SizePlot(controller), paragraph()
        self._uses = (
            button(
                "Show sizes",
                "Add a layer with the pores coloured by their size",
                lambda: controller.attempt(actions.pick_sizes, None),
            ),
            button("Size table…", "Export one row a size, as CSV", partial(export, "size_table")),
            button("Size map…", "Export each pore voxel's size", partial(export, "size_map")),
        )
        for part in (self.find_button, self.plot, self.text, row(*self._uses)):
            self.form.addRow(part)

    def draw(self, tracked: TrackedImage) -> None:
        state, lines = tracked.state, []
        found, current = state.sizes, state.current_sizes
        is_usable = bool(current and current.sizes.has_both)
        self.find_button.setEnabled(state.is_final)
        for control in self._uses:
            control.setEnabled(is_usable)
        self.plot.setVisible(is_usable)
        if found:
            lines = [STALE] * (current is None)
            lines += [f"Frame {found.frame}."] * (found.frame is not None)
            lines += [f"⚠ {each}" for each in size_warnings(found.sizes, found.source)]
            lines += size_sentences(found.sizes, found.source)
        result = state.result if found and found.frame is None else state.frame.result
        if found and is_usable:
            unresolved = result.porosity.unresolved if result else 0.0
            unit = unit_of(found.sizes, found.source)
            self.plot.draw(Bars.of(found.sizes, 0), unresolved, found.picked, unit)
        self.text.setText("\n".join(lines))
        self.text.setVisible(bool(lines))

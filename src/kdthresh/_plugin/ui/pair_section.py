"""The section that takes a saturated scan, and shows its grey values against the dry one's."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg

from kdthresh._diagnostics import of_severity
from kdthresh._plugin.model.workers import Activities
from kdthresh._plugin.ui.chart import Chart
from kdthresh._plugin.ui.controls import Choice, paragraph, row
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.pair_view import AXES, JointHistogram
from kdthresh._segmentation.segmentation import Segmentation

TIP = """How many voxels have each pair of grey values. Unchanged voxels lie on the dashed line,
and filled ones above it. The other lines are the thresholds."""


class JointPlot(Chart):
    def __init__(self) -> None:
        super().__init__(TIP, 240)
        self._density = pg.ImageItem(axisOrder="col-major")
        self.lines: list[Any] = []
        self.addItem(self._density)
        for side, name in zip(("bottom", "left"), AXES, strict=True):
            self.setLabel(side, name)

    def draw(self, joint: JointHistogram, result: Segmentation) -> None:
        shades = pg.ColorMap([0, 1], [self.colours["paper"], self.colours["ink"]])
        self._density.setImage(joint.heights, levels=(0, 1), lut=shades.getLookupTable())
        self._density.setRect(joint.dry[0], joint.wet[0], np.ptp(joint.dry), np.ptp(joint.wet))
        lines = joint.lines(result)
        self.set_count(self.lines, len(lines), lambda _: self.curve(1))
        for index, (item, line) in enumerate(zip(self.lines, lines, strict=True)):
            pen = self.pen("warning") if index else self.pen("accent", dashed=True)
            item.setData(joint.dry, line, pen=pen)
        self.setRange(xRange=joint.dry, yRange=joint.wet, padding=0)


class PairSection(Section):
    needs_result = False
    needs_greys = True

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Saturated scan", "Measure microporosity with a second scan")
        self._work = Activities(controller.workers)
        self._joint: JointHistogram | None = None
        self._counted: object = None
        self.layers = Choice(
            "The same sample, filled with a contrast fluid. Open it as a second layer.",
            partial(controller.attempt, actions.pair_with),
        )
        tooltip = "Add a layer with squares of both scans, to judge the registration by"
        self._checkerboard = self.action("Checkerboard", tooltip, actions.show, "checkerboard")
        self.plot = JointPlot()
        self.text = paragraph()
        self.add(row(self.layers, self._checkerboard), self.plot, self.text)

    def draw(self, tracked: TrackedImage) -> None:
        others = [each for each in self.controller.images if each is not tracked.image]
        self.layers.offer([("None", None), *((e.name, e) for e in others)], tracked.saturated)
        result = tracked.state.current_result
        pair = result.volume.pair if result else None
        if result and pair and pair is not self._counted:
            self._counted, self._joint = pair, None
            work = partial(JointHistogram.of, result.volume)
            self._work.start("Joint", lambda _: work(), self._take, tracked.state.fail)
        self._checkerboard.setEnabled(bool(pair))
        self.plot.setVisible(bool(pair and self._joint))
        if result and pair and self._joint:
            self.plot.draw(self._joint, result)
        notes = of_severity("note", pair.diagnostics) if pair else []
        self.text.setText("\n".join(map(str, notes)))
        self.text.setVisible(bool(pair))

    def _take(self, joint: JointHistogram) -> None:
        self._joint = joint
        self.controller.redraw()

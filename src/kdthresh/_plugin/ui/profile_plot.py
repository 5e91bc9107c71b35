"""Porosity along the stack."""

import numpy as np
import pyqtgraph as pg

from kdthresh._plugin.ui.chart import Chart
from kdthresh._plugin.ui.controls import paragraph
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.text import PorosityText
from kdthresh._volume.count.profile import Profile


class ProfilePlot(Chart):
    def __init__(self, controller: Controller) -> None:
        super().__init__("The porosity of each slice. Click to show that slice.", 140)
        self._controller = controller
        self.total, self.resolved = self.curve(), self.curve()
        self.cursor_line = pg.InfiniteLine()
        self.addItem(self.cursor_line, ignoreBounds=True)

    def draw(self, profile: Profile | None) -> None:
        total, resolved = (profile.total, profile.resolved) if profile else np.full((2, 1), np.nan)
        steps = (np.arange(total.size)[:, None] + [-0.5, 0.5]).ravel()
        self.total.setData(steps, np.repeat(total, 2), pen=self.pen("ink"))
        self.resolved.setData(steps, np.repeat(resolved, 2), pen=self.pen("accent"))
        self.cursor_line.setPen(self.pen("faint", dashed=True))
        self.getAxis("bottom").setTickSpacing(*((1, 1) if total.size < 12 else (None, None)))
        values = np.nan_to_num([total, resolved])
        self.setXRange(steps[0], steps[-1])
        self.setYRange(values.min(initial=0), values.max(initial=0.01))

    def clicked(self, x: float, y: float, double: bool) -> None:
        self._controller.go_to_slice(round(x))


class ProfileSection(Section):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Slice by slice", "The porosity profile along the stack")
        self.plot = ProfilePlot(controller)
        self._caption = paragraph(rich=True)
        self._profile: Profile | None = None
        self.add(self.plot, self._caption)
        controller.scrolled.connect(self._follow)

    def draw(self, tracked: TrackedImage) -> None:
        result = tracked.state.result
        self._profile = result.profile() if result and not result.provisional else None
        self.plot.draw(self._profile)
        self._follow()

    def _follow(self) -> None:
        profile, number = self._profile, self.controller.slice_number
        self.plot.cursor_line.setValue(number)
        if profile is None or not (result := self.controller.state.result):
            text = "The profile comes when every slice has been read."
        elif number >= profile.voxels.size or not profile.voxels[number]:
            text = f"Slice {number} is outside the region."
        else:
            accent = self.plot.colours["accent"].name()
            figure = PorosityText(result.porosity).number
            text = f"Slice {number}: total {figure(profile.total[number])}, "
            text += f"<font color='{accent}'>resolved {figure(profile.resolved[number])}</font>"
        self._caption.setText(text)

"""The fold that tells how the pores connect."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget

from kdthresh._plugin.model.pore_space import FoundPores
from kdthresh._plugin.ui.controls import Choice, button, paragraph, row
from kdthresh._plugin.ui.fold import Fold
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage
from kdthresh._results.pore_space import Ruler, pore_sentences
from kdthresh._segmentation.source import Source

NEIGHBOURS = [("Joined by faces", 6), ("By corners too", 26)]
STALE = "⚠ Stale: the thresholds, the roles or the region have changed. Press Find pores."


class PoreFold(Fold):
    def __init__(self, controller: Controller, export: Callable[[str], None]) -> None:
        super().__init__(controller, "Pore space", "Open, closed and connected porosity")
        self._connectivity = NEIGHBOURS[0][1]
        self._listed: list[str] = []
        self.neighbours = Choice(
            "Which voxels belong to one pore: 6 or 26 neighbours (the connectivity)", self._choose
        )
        self.find_button = button(
            "Find pores",
            "Read the labels, and find which pores are open, closed or run through",
            lambda: controller.attempt(actions.find_pores, self._connectivity),
        )
        self.text = paragraph()
        self.largest = QListWidget()
        self.largest.setToolTip("The largest pores. Click one to go there.")
        self.largest.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.largest.itemClicked.connect(
            lambda item: controller.attempt(actions.go_to_pore, self.largest.row(item))
        )
        self._uses = (
            button(
                "Show pores",
                "Add a layer with the open pores in blue and the closed ones in red",
                partial(controller.attempt, actions.show, "pores"),
            ),
            button("Pore table…", "Export one row a pore, as CSV", partial(export, "pore_table")),
        )
        self.form.addRow(row(self.neighbours, self.find_button))
        self.form.addRow(self.text)
        self.form.addRow(self.largest)
        self.form.addRow(row(*self._uses))

    def draw(self, tracked: TrackedImage) -> None:
        state, found = tracked.state, tracked.state.pores
        self.neighbours.offer(NEIGHBOURS, self._connectivity)
        self.find_button.setEnabled(state.is_final)
        for control in (self.largest, *self._uses):
            control.setEnabled(state.current_pores is not None)
        lines, listed = [], []
        if found:
            lines = [STALE] * (state.current_pores is None)
            lines += [f"Frame {found.frame}."] * (found.frame is not None)
            lines += pore_sentences(found.pores, tracked.source)
            listed = _rows(found, tracked.source)
        self.text.setText("\n".join(lines))
        self.text.setVisible(bool(lines))
        self.largest.setVisible(bool(listed))
        if listed != self._listed:
            self._listed = listed
            self.largest.clear()
            self.largest.addItems(listed)
            self.largest.setFixedHeight(max(self.largest.sizeHintForRow(0), 0) * len(listed) + 6)

    def _choose(self, connectivity: int) -> None:
        self._connectivity = connectivity


def _rows(found: FoundPores, source: Source) -> list[str]:
    ruler = Ruler.of(found.pores.ndim, source)
    return [
        f"{'Open' if pore.is_open else 'Closed'}: {pore.voxels:,} voxels, "
        f"diameter {ruler.diameter(pore.voxels):.4g} {ruler.unit}"
        for pore in found.largest
    ]

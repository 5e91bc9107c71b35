"""The field that shows and takes the voxel size."""

from qtpy.QtWidgets import QLineEdit

from kdthresh._plugin.model.wording import voxel_text
from kdthresh._plugin.viewer.actions import set_voxel_size
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.placement import source_of


class VoxelField(QLineEdit):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._shown = controller, ""
        self.setPlaceholderText("Voxel size")
        self.setToolTip(
            "The voxel size, for volumes and exports: 2.5um, or z, y and x: 4,2.5,2.5um"
        )
        self.setFixedWidth(125)
        self.editingFinished.connect(self._typed)

    def refresh(self) -> None:
        tracked = self._controller.current
        self.setEnabled(tracked is not None)
        self._shown = voxel_text(source_of(tracked.image)) if tracked else ""
        if not self.isModified() and self.text() != self._shown:
            self.setText(self._shown)
            self.setCursorPosition(0)

    def _typed(self) -> None:
        text = self.text().strip()
        self.setModified(False)
        if text and text != self._shown:
            self._controller.attempt(set_voxel_size, text)
        self.refresh()

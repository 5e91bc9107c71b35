"""The section that takes a cluster's address."""

from qtpy.QtWidgets import QLineEdit

from kdthresh._plugin.ui.controls import paragraph
from kdthresh._plugin.ui.section import Section
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.tracked_image import TrackedImage

ON_CLUSTER = "Segment runs on the cluster, whose workers must see the scan's files."
IN_MEMORY = "This image is in memory, so this computer does the work."


class ClusterSection(Section):
    needs_result = False

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller, "Cluster", "Let other computers read the stack")
        self.address = QLineEdit(placeholderText="tcp://host:8786")
        self._caption = paragraph()
        self.address.setToolTip("The address of a dask.distributed scheduler")
        self.address.textChanged.connect(self._typed)
        self.form.addRow("Address", self.address)
        self.form.addRow(self._caption)

    def draw(self, tracked: TrackedImage) -> None:
        if not self.controller.scheduler:
            self._caption.setText("Without an address, this computer does the work.")
        else:
            self._caption.setText(IN_MEMORY if tracked.is_in_memory else ON_CLUSTER)

    def _typed(self, address: str) -> None:
        self.controller.choose_scheduler(address)
        self.refresh()

"""The sample's volume and outer surface area, which take too long for the window's thread."""

from kdthresh._plugin.model.image_state import ImageState
from kdthresh._plugin.model.workers import Activities, Workers
from kdthresh._results.findings import Findings
from kdthresh._results.text import specimen_text
from kdthresh._segmentation.description import Source


class Specimen:
    def __init__(self, state: ImageState, workers: Workers) -> None:
        self.work = Activities(workers)
        self._state = state
        self._subject: object = None
        self._text = ""

    def text(self, source: Source) -> str:
        """It is empty until it has been worked out, which the state then announces."""
        result = self._state.current_result
        if not result or result.provisional:
            return ""
        subject = result.volume.region, result.voxels, source.voxel_size, source.unit
        if subject != self._subject:
            self._subject, self._text = subject, ""
            findings = Findings(result, source, self._state.style)
            self.work.start("Sizing", lambda _: specimen_text(findings), self._show, self._show)
        return self._text

    def _show(self, text: str) -> None:
        self._text = text
        self._state.changed.emit()

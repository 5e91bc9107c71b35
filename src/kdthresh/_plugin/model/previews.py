"""A small picture of one slice for each interpretation."""

from dataclasses import replace

from psygnal import Signal

from kdthresh._pipeline.choices import AUTO
from kdthresh._plugin.model.workers import Activities, Task, Workers
from kdthresh._results.batch import blended
from kdthresh._results.report import slice_pictures
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import Segmentation, segment_pooled
from kdthresh._voxels import Array

SIDE = 220
"""A picture has at most this many pixels a side."""
ROLE_COLOURS = {"void": "#0072b2", "porous": "#e69f00", "solid": "#009e73"}
"""The colours go by role, not by class, so that the pictures can be compared."""


class Previews:
    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.pictures: list[Array] = []
        self.work = Activities(workers)
        self._shown: tuple[object, int] = None, 0

    def follow(self, result: Segmentation, number: int) -> None:
        scan = CountedScan(result.scan.volume)
        if self._shown == (scan.volume, number):
            return
        if self._shown[0] is not scan.volume:
            self.pictures = []
        self._shown = scan.volume, number

        def work(task: Task) -> list[Array]:
            pictures = []
            for each in result.candidates:
                task.check()
                settings = replace(AUTO, void=result.settings.void, interpretation=each.number)
                found = segment_pooled(scan, settings)
                style = Style(colours=tuple(ROLE_COLOURS[role] for role in found.roles))
                pictures.append(blended(*slice_pictures(found, style, number, SIDE)))
            return pictures

        self.work.start("Previews", work, self._take, lambda _: self._take([]))

    def _take(self, pictures: list[Array]) -> None:
        self.pictures = pictures
        self.changed.emit()

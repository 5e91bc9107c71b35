"""A small picture of one slice for each reading."""

from psygnal import Signal

from kdthresh._plugin.model.activities import Activities
from kdthresh._plugin.model.workers import Task, Workers
from kdthresh._results.batch import blended
from kdthresh._results.report import slice_pictures
from kdthresh._segmentation.style import Style
from kdthresh._settings import Settings
from kdthresh._segmentation.segmentation import Segmentation, analyse
from kdthresh._voxels import Array

SIDE = 220
"""Pixels, at most."""
ROLE_COLOURS = {"void": "#0072b2", "porous": "#e69f00", "solid": "#009e73"}
"""By role, and not by class, so that the pictures compare."""


class Previews:
    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.pictures: list[Array] = []
        self.work = Activities(workers)
        self._shown: tuple[object, int] = None, 0

    def follow(self, result: Segmentation, number: int) -> None:
        best, void = result.measured.best, result.settings.void
        if self._shown[0] is best and self._shown[1] == number:
            return
        self.pictures *= self._shown[0] is best
        self._shown, count = (best, number), len(result.interpretations)

        def work(task: Task) -> list[Array]:
            pictures = []
            for reading in range(1, count + 1):
                task.check()
                found = analyse(
                    best, Settings("auto", void=void, finds_roles=True, reading=reading)
                )
                style = Style(colours=tuple(ROLE_COLOURS[role] for role in found.roles))
                pictures.append(blended(*slice_pictures(found, style, number, SIDE)))
            return pictures

        self.work.start("Previews", work, self._take, lambda _: self._take([]))

    def _take(self, pictures: list[Array]) -> None:
        self.pictures = pictures
        self.changed.emit()

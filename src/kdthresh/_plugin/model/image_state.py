"""The panel's state for one image, and all that a user can do to it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from psygnal import Signal

from kdthresh._method.histogram import snap
from kdthresh._method.settings import Settings, checked_roles
from kdthresh._method.thresholds import Thresholds, thresholds_at_scale
from kdthresh._pipeline import write
from kdthresh._plugin.model import background
from kdthresh._plugin.model.background import RegionChoice
from kdthresh._plugin.model.workers import Task, Workers
from kdthresh._results.export import Export
from kdthresh._results.recipe import Recipe
from kdthresh._results.tables import Source, Style
from kdthresh._volume.measurement import Measurement
from kdthresh._volume.parallel import Progress
from kdthresh._volume.segmentation import Segmentation, analyse

LONG_WORK = ("Exporting", "Copying", "Measuring")


class ImageState:
    changed = Signal()
    progressed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.settings, self.region, self.style = Settings(), RegionChoice(), Style()
        self.result: Segmentation | None = None
        self.stale = ""
        """Why the result no longer describes the image, if so."""
        self.error = self.notice = ""
        self.progress = 0.0
        self._workers = workers
        self._tasks: dict[str, Task] = {}
        self._measured: Measurement | None = None
        self._held: Thresholds | None = None
        """Thresholds that the user or a recipe has set, which no search may replace."""

    @property
    def activity(self) -> str:
        """The long work under way, if any."""
        return next((name for name in LONG_WORK if name in self._tasks), "")

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    @property
    def is_final(self) -> bool:
        """Whether the result may be handed on."""
        return bool(self.result and not (self.result.provisional or self.stale or self.busy))

    @property
    def is_tuned(self) -> bool:
        return self._held is not None or not isinstance(self.settings.levels, str)

    @property
    def colours(self) -> list[str]:
        return [self.style.colour(i) for i in range(len(self.result.roles) if self.result else 0)]

    def segment(self, data: Any, mask: Any, recipe: Recipe | None = None) -> None:
        """Read the image, and find its thresholds or apply a recipe's."""
        self._stop("Measuring", "Searching")
        self.error = self.notice = ""
        self._held = self._measured = None
        if recipe:
            stored = recipe.region
            self.region = RegionChoice(stored.kind, stored.margin, stored.slices)
            self.settings, self.style = replace(recipe.settings, thresholds=None), recipe.style
        choice, void = self.region, self.settings.void

        def work(task: Task) -> tuple[Measurement, Thresholds | None]:
            progress = self._reporter(task)
            if recipe:
                found = background.repeat(recipe, data, mask, progress)
                return found.measured, found.thresholds

            def provisional(sample: Measurement) -> None:
                task.post(self._take, (sample, None))

            return background.measure_anew(data, mask, choice, void, progress, provisional), None

        self._start("Measuring", work, self._take)

    def cancel(self) -> None:
        if activity := self.activity:
            self._stop(activity)
            self.notice = f"{activity} was cancelled."
            self.changed.emit()

    def close(self) -> None:
        self._stop(*self._tasks)

    def outdate(self, reason: str) -> None:
        """The voxels or the region have changed, so work on them is void."""
        if self.activity:
            self.notice = f"{self.activity} was cancelled. {reason}"
        self.close()
        self._measured = None
        self.stale = reason if self.result else ""
        self.changed.emit()

    def fail(self, message: str) -> None:
        self.error = message
        self.changed.emit()

    def choose_region(self, **changes: Any) -> None:
        if (region := replace(self.region, **changes)) != self.region:
            self.region = region
            self.outdate("The region has changed.")

    def choose_classes(self, classes: Any) -> None:
        if classes == "auto" or not self.result or classes != self.result.thresholds.classes:
            self._held = None
        self._search(classes=classes)

    def choose_placement(self, placement: str) -> None:
        self._held = None
        self._search(placement=placement)

    def choose_void(self, void: str) -> None:
        self._search(void=void, roles=None, levels=self._found_levels())

    def choose_levels(self, levels: Any) -> None:
        if not isinstance(levels, str) and levels[0] == levels[1]:
            self.fail("The void and the solid level must differ.")
        else:
            self._tune(replace(self.settings, levels=levels, doubts=(0.0, 0.0)))

    def move_level(self, index: int, grey: float) -> None:
        """Set the void (0) or the solid (1) level by hand, and hold the other where it is."""
        if self.result:
            levels = [level.grey for level in self.result.levels]
            levels[index] = grey
            self.choose_levels(tuple(levels))

    def choose_roles(self, roles: Any) -> None:
        try:
            self._tune(replace(self.settings, roles=checked_roles(roles)))
        except ValueError as error:
            self.fail(str(error))

    def restyle(self, style: Style) -> None:
        self.style = style
        self.changed.emit()

    def move_threshold(self, index: int, grey: float, *, to_edge: bool = False) -> None:
        """Lines stop a bin short of their neighbours, and within the greys."""
        if not self.result or index >= self.result.thresholds.greys.size:
            return
        histogram, thresholds = self.result.measured.histogram, self.result.thresholds
        centers, greys = histogram.centers, thresholds.greys
        passed = np.concatenate([[0], np.searchsorted(centers, greys, "right"), [centers.size]])
        first, last = passed[index], passed[index + 2] - 2
        if first > last:
            self.changed.emit()
            return
        if to_edge or not centers[first] <= grey < centers[last + 1]:
            grey = snap(histogram, np.clip([grey], centers[first], centers[last]))[0]
        self._tune(self.settings, thresholds.moved(index, grey))

    def take_scale(self, scale: int) -> None:
        if not self.result:
            return
        try:
            found = thresholds_at_scale(self.result.measured.search, scale)
        except ValueError as error:
            self.fail(str(error))
        else:
            self._tune(replace(self.settings, classes=found.classes), found)

    def reset(self) -> None:
        self._held = None
        self._search(levels=self._found_levels())

    def export(self, job: Export, source: Source) -> None:
        result, style = self.result, self.style
        if not (result and self.is_final):
            self.fail("There is no final result to export. Press Segment, and let it finish.")
            return

        def work(task: Task) -> None:
            write(job, result, source, style, self._reporter(task))

        def done(_: None) -> None:
            self.notice = f"Wrote {job.path}"
            self.changed.emit()

        self.error = self.notice = ""
        self._start("Exporting", work, done)

    def copy_labels(self, done: Callable[[Any], None]) -> None:
        if self.result:
            labels = self.result.labels()
            self._start("Copying", lambda task: background.copy(labels, self._reporter(task)), done)

    def _found_levels(self) -> Any:
        return self.settings.levels if isinstance(self.settings.levels, str) else "peak"

    def _take(self, outcome: tuple[Measurement, Thresholds | None]) -> None:
        self._measured, from_recipe = outcome
        if self._held:
            # Lines that were set on the sample stay, but no longer rest on the histogram.
            self._held = Thresholds.by_hand(self._held.greys)
        self._held = from_recipe or self._held
        self._search()

    def _search(self, **changes: Any) -> None:
        """Find thresholds in a worker, since a mixture can take a second."""
        self.settings = replace(self.settings, **changes)
        measured, settings, held = self._measured, self.settings, self._held
        if measured is None:
            self.changed.emit()
            return
        self._start("Searching", lambda _: background.search(measured, settings, held), self._show)

    def _tune(self, settings: Settings, thresholds: Thresholds | None = None) -> None:
        """Apply a change at once. One that leaves no porosity to report is refused."""
        result = self.result
        if result is None or result.measured is not self._measured:
            self.settings = self.settings if thresholds else settings
            self.changed.emit()
            return
        if thresholds is None and "Searching" in self._tasks:
            self.settings = settings
            self._search()
            return
        count = (thresholds or result.thresholds).classes
        if settings.roles and len(settings.roles) != count:
            settings = replace(settings, roles=None)
        if settings.classes != "auto":
            settings = replace(settings, classes=count)
        try:
            found = analyse(result.measured, settings, thresholds or result.thresholds)
        except ValueError as error:
            self.fail(str(error))
        else:
            self._stop("Searching")
            self._held = thresholds or self._held
            self._show(found)

    def _show(self, found: Segmentation) -> None:
        if len(self.style.names) not in (0, found.thresholds.classes):
            self.style = Style()
        self.result, self.settings = found, found.settings
        self.stale = self.error = self.notice = ""
        self.changed.emit()

    def _reporter(self, task: Task) -> Progress:
        return lambda done: task.post(self._advance, done)

    def _advance(self, done: float) -> None:
        self.progress = done
        self.progressed.emit()

    def _start(self, name: str, work: Callable[[Task], Any], done: Callable[[Any], None]) -> None:
        """Stopping the older task first is what keeps a late result from replacing a newer one."""

        def finished(outcome: Any) -> None:
            del self._tasks[name]
            done(outcome)

        def failed(message: str) -> None:
            del self._tasks[name]
            if self.result and name == "Searching" and self.result.measured is self._measured:
                self.settings = self.result.settings
            elif self.result and name in ("Measuring", "Searching"):
                self.stale = "The last attempt failed."
            self.fail(message)

        self._stop(name)
        if name != "Searching":
            self.progress = 0.0
        self._tasks[name] = self._workers.start(work, finished, failed)
        self.changed.emit()

    def _stop(self, *names: str) -> None:
        for name in names:
            if task := self._tasks.pop(name, None):
                task.cancel()

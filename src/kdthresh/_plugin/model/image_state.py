"""The panel's state for one image. It keeps the result in step with the user's choices."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from psygnal import Signal

from kdthresh._diagnostics import not_answered_by
from kdthresh._pipeline.counting import Counter
from kdthresh._pipeline.inputs import Inputs
from kdthresh._plugin.model import background
from kdthresh._plugin.model.choices import History, PanelChoices
from kdthresh._plugin.model.frame_view import FrameView
from kdthresh._plugin.model.outcome import Outcome, work_out
from kdthresh._plugin.model.steps import STEPS, is_on
from kdthresh._plugin.model.workers import Activities, Task, Workers, message_of
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._settings import Point, Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.look.survey import SurveyCache
from kdthresh._volume.machinery.parallel import Progress, cluster


class ImageState:
    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.history = History()
        self.work = Activities(workers)
        self.frame = FrameView(workers)
        self.scheduler: str | None = None
        self.inputs: Inputs | None = None
        """What was last segmented."""
        self.preview: CountedVolume | None = None
        """The histogram of a few slices, to look at until there is a result."""
        self.outcome: Outcome | None = None
        self.saved: tuple[Segmentation, Path] | None = None
        """The last result that was exported, and its recipe."""
        self.out_of_date = ""
        """Why the result no longer describes the image, if so."""
        self.error = self.notice = ""
        self._looking = Activities(workers)
        self._scan: CountedScan | None = None
        self._cache = SurveyCache()
        self._counted_points: tuple[Point, ...] = ()

    @property
    def choices(self) -> PanelChoices:
        return self.history.now

    @property
    def settings(self) -> Settings:
        return self.choices.settings

    @property
    def result(self) -> Segmentation | None:
        return self.outcome.found if self.outcome else None

    @property
    def current_result(self) -> Segmentation | None:
        return None if self.out_of_date else self.result

    @property
    def style(self) -> Style:
        return self.outcome.style if self.outcome else Style()

    @property
    def colours(self) -> list[str]:
        return [self.style.colour(i) for i in range(len(self.result.roles) if self.result else 0)]

    @property
    def is_final(self) -> bool:
        """Whether the result may be exported or measured."""
        return bool(self.result and not (self.result.provisional or self.out_of_date or self.work))

    @property
    def needs_counting(self) -> bool:
        return self._scan is None and "Measuring" not in self.work

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's method alone."""
        return not any(is_on(self.settings, step) for step in STEPS)

    def look(self, data: Any) -> None:
        """Count the preview. An error is ignored here, since Segment will report it."""

        def show(sample: CountedVolume | None) -> None:
            self.preview = sample
            self.changed.emit()

        def work(task: Task) -> None:
            background.preview(data, lambda sample: task.post(show, sample))
            if not self.is_plain:
                background.precompile(data.dtype, lambda _: task.check())

        self._looking.start("Looking", work, lambda _: None, lambda _: None)
        show(None)

    def segment(self, inputs: Inputs) -> None:
        """Count the image, and find its thresholds or apply a recipe's."""
        self.error = self.notice = ""
        if recipe := inputs.recipe:
            self.outdate("A recipe was loaded.")
            self._record(PanelChoices.of_recipe(recipe, recipe.settings))
        elif self.settings.thresholds:
            self.notice = "Your thresholds were kept. Press Reset to search for them again."
        self.inputs, self._cache = inputs, SurveyCache()
        self._count(inputs)

    def _count(self, inputs: Inputs) -> None:
        # The user may change these while the worker runs.
        choices, settings = self.choices, self.settings
        cache, scheduler = self._cache, self.scheduler
        has_nothing_final = self._scan is None or self._scan.volume.summaries is None
        # If points have moved the outline, show the new one before the whole stack is counted.
        shows_survey = bool(cache.overview) and not settings.per_sample
        self._counted_points = settings.points

        def work(task: Task) -> CountedScan:
            own = inputs.checked()
            take = partial(task.post, self._take)
            stage: Any = partial(self.work.reporter, task)
            if has_nothing_final and not (shows_survey or inputs.recipe):
                stage = background.with_provisional(stage, own, settings, take)
            on_survey = take if shows_survey else lambda _: None
            with cluster(scheduler) as client:
                return Counter(own, stage, client, cache, on_survey).count(settings)

        def done(scan: CountedScan) -> None:
            if inputs.recipe and scan.recipe_settings and self.choices is choices:
                self.history.now = PanelChoices.of_recipe(inputs.recipe, scan.recipe_settings)
            self._take(scan)

        def failed(message: str) -> None:
            self.error = message
            self.outdate("The last attempt failed.")

        self.work.start("Measuring", work, done, failed)
        self.changed.emit()

    def run(self, name: str, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        """Start one of the activities in `LONG_WORK`, with a progress bar."""

        def finished(outcome: Any) -> None:
            done(outcome)
            self.changed.emit()

        self.error = self.notice = ""
        self.work.start(
            name, lambda task: work(self.work.reporter(task, name)), finished, self.fail
        )
        self.changed.emit()

    def cancel(self) -> None:
        if activity := self.work.long:
            self.work.stop(activity)
            self.tell(f"{activity} was cancelled.")

    def close(self) -> None:
        self.work.stop()
        self._looking.stop()
        self.frame.work.stop()

    def outdate(self, reason: str) -> None:
        """The voxels or the region have changed, so the counts and any work on them are dropped."""
        if self.work.long:
            self.notice = f"{self.notice} {self.work.long} was cancelled. {reason}".lstrip()
        self.work.stop()
        self._scan, self._cache = None, SurveyCache()
        if self.settings.interpretation:  # other voxels have other interpretations
            self.history.now = self.choices.changed(interpretation=None)
        self.out_of_date = reason if self.result else ""
        self.changed.emit()

    def withdraw_warnings(self, option: str) -> None:
        """Drop the files' warnings that asked for an option which the user has now given."""

        def answered(scan: CountedScan) -> CountedScan:
            kept = not_answered_by(option, scan.warnings)
            return replace(scan, warnings=kept, samples=tuple(map(answered, scan.samples)))

        if self._scan and (new := answered(self._scan)).warnings != self._scan.warnings:
            self._take(new)
        self.changed.emit()

    def tell(self, message: str) -> None:
        self.notice = message
        self.changed.emit()

    def fail(self, message: str) -> None:
        self.error = message
        self.changed.emit()

    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError, MemoryError) as error:
            self.fail(message_of(error))

    def choose(self, **changes: Any) -> None:
        """Change any fields of the settings."""
        self.change(self.choices.changed(**changes))

    def change(self, choices: PanelChoices, edited: tuple[str, ...] = ()) -> None:
        """Record a change, and search for its thresholds in a worker."""
        old = self.settings
        self._record(choices, edited)
        self._follow(old)

    def tune(self, choices: PanelChoices, edited: tuple[str, ...] = (), gesture: str = "") -> None:
        """Apply a change at once. One that leaves no porosity to report is refused."""
        if not (old := self.result):
            self._record(choices, edited, gesture)
            self._search()
            return
        try:
            outcome = work_out(replace(old.scan, samples=()), choices, old.thresholds)
        except ValueError as error:
            self.fail(message_of(error))
            return
        # The samples, and the thresholds of a changed interpretation, follow in a worker.
        found = replace(outcome.found, scan=old.scan, samples=old.samples)
        self._record(choices, edited, gesture)
        self._show(replace(outcome, found=found))
        is_behind = "Searching" in self.work or self._scan is not old.scan
        if is_behind or old.samples or old.choice != found.choice:
            self._search()

    def undo(self) -> None:
        if self.history.past:
            old = self.settings
            self.history.undo()
            self.error = self.notice = ""
            self._follow(old)

    def _record(
        self, choices: PanelChoices, edited: tuple[str, ...] = (), gesture: str = ""
    ) -> None:
        notice = self.choices.notice_of(choices, edited)
        if notice or not gesture or gesture != self.history.gesture:
            self.notice = notice
        self.error = ""
        self.history.record(choices, gesture)

    def _follow(self, old: Settings) -> None:
        new = self.settings
        # An outline and the steps are fitted to the solid, so they depend on the polarity.
        is_fitted = new.steps or new.region in ("cylinder", "sample")
        if (old.region, old.margin, old.slices) != (new.region, new.margin, new.slices):
            self.outdate("The region has changed.")
        elif (old.steps, old.per_sample) != (new.steps, new.per_sample) or (
            is_fitted and old.void != new.void
        ):
            self.outdate("The steps have changed.")
        else:
            self._search()

    def _take(self, scan: CountedScan) -> None:
        self._scan = scan
        self._search()

    def _search(self) -> None:
        """Find thresholds in a worker, since fitting a mixture can take a second."""
        scan, choices, cache = self._scan, self.choices, self._cache
        points = choices.settings.points
        has_new_points = points != self._counted_points

        def work(_: Task) -> Outcome | None:
            assert scan
            # Each sample's preparation depends on the points in it.
            if has_new_points and (
                scan.samples or not background.fits_outline(scan.volume, cache, points)
            ):
                return None
            return background.search(scan, choices)

        def done(outcome: Outcome | None) -> None:
            if outcome:
                self._scan = outcome.found.scan
                self._show(outcome)
            elif self.inputs:
                self._count(replace(self.inputs, recipe=None))

        def failed(message: str) -> None:
            if self.outcome and self.outcome.found.scan is scan and not self.out_of_date:
                self.history.now, self.notice = self.outcome.choices_shown, ""
            elif self.outcome:
                self.out_of_date = "The last attempt failed."
            self.fail(message)

        if scan:
            self.work.start("Searching", work, done, failed)
        self.changed.emit()

    def _show(self, outcome: Outcome) -> None:
        self.outcome, self.error = outcome, ""
        if outcome.found.scan is self._scan:
            self.out_of_date = ""
        self.changed.emit()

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
from kdthresh._pipeline.labels import value_fractions
from kdthresh._pipeline.recounting import Cache
from kdthresh._plugin.model import background, envelope
from kdthresh._plugin.model.choices import History, PanelChoices
from kdthresh._plugin.model.frame_view import FrameView
from kdthresh._plugin.model.outcome import Outcome, work_out
from kdthresh._plugin.model.steps import STEPS, is_on
from kdthresh._plugin.model.workers import Activities, Task, Workers, message_of
from kdthresh._segmentation.changes import what_changed
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._settings import Settings, Values
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.label_image import LabelImage
from kdthresh._volume.machinery.parallel import Progress, cluster
from kdthresh._volume.region import Region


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
        self.after_marks = ""
        """What the last change to the marks has done."""
        self.values: dict[float | str, float] = {}
        """The volume fraction of each value, once labels have been read."""
        self.tried: Region | None = None
        """The region for a radius that is being tried, to show until there is a result for it."""
        self._trying: float | None = None
        self._looking = Activities(workers)
        self._scan: CountedScan | None = None
        self._cache = Cache()
        self._counted_for: object = None
        """The marks, envelope, drawing and values' meanings that `_scan` was counted for."""
        self._before_marks: Segmentation | None = None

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
        return self.style.colours_for(self.result.roles if self.result else ())

    @property
    def is_of_labels(self) -> bool:
        return bool(self.settings.values or (self.result and self.result.is_of_labels))

    @property
    def meanings(self) -> dict[float | str, str]:
        """Whether each value of the labels is "pore", "solid" or "outside"."""
        given, meanings = self.settings.values or Values(), dict.fromkeys(self.values, "solid")
        result = self.current_result
        if result and isinstance(image := result.volume.data, LabelImage) and not given.pore:
            # Only our own export has a result without being told which value is pore.
            given = image.values if image.values.pore else Values(result.voids, (0,))
        meanings |= dict.fromkeys(given.pore, "pore") | dict.fromkeys(given.outside, "outside")
        return {value: meanings[value] for value in self.values}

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
        self.inputs, self._cache = inputs, Cache(values=self._cache.values)
        self._before_marks = None
        self._end_trial()
        self._count(inputs)

    def _count(self, inputs: Inputs) -> None:
        # The user may change these while the worker runs.
        choices, settings = self.choices, self.settings
        cache, scheduler = self._cache, self.scheduler
        has_nothing_final = self._scan is None or self._scan.volume.summaries is None
        # After a mark, show its effect on the slice in view before the whole stack is counted.
        shows_survey = bool(cache.survey.overview)

        def take(scan: CountedScan) -> None:
            self._counted_for = _counted_for(settings)
            self._take(scan)

        def work(task: Task) -> CountedScan:
            own, show = inputs.checked(), partial(task.post, take)
            stage: Any = partial(self.work.reporter, task)
            if has_nothing_final and not (shows_survey or inputs.recipe):
                stage = background.with_provisional(stage, own, settings, show)
            with cluster(scheduler) as client:
                counter = Counter(own, stage, client, cache, show if shows_survey else None)
                return counter.count(settings)

        def done(scan: CountedScan) -> None:
            if inputs.recipe and scan.recipe_settings and self.choices is choices:
                self.history.now = PanelChoices.of_recipe(inputs.recipe, scan.recipe_settings)
            self._counted_for, self.values = _counted_for(self.settings), _values(cache)
            self._take(scan)

        def failed(message: str) -> None:
            self.error, self.values = message, _values(cache)
            self.outdate("The last attempt failed.")
            self._cache = cache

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
            self._end_trial()
            if self._scan and self._counted_for != _counted_for(self.settings):
                self.outdate("Your last change was not measured.")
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
        self._end_trial()
        self._scan, self._cache, self.after_marks = None, Cache(), ""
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

    def change(
        self, choices: PanelChoices, edited: tuple[str, ...] = (), gesture: str = ""
    ) -> None:
        """Record a change, and search for its thresholds in a worker."""
        old = self.settings
        self._record(choices, edited, gesture)
        self._follow(old)

    def try_envelope(self, radius: float) -> None:
        """Show the outline for a radius. Of those that come while one is drawn, the last is."""
        result, inputs, cache = self.current_result, self.inputs, self._cache.survey
        self._trying = radius
        if not (result and inputs) or "Wrapping" in self.work or "Surveying" in self.work:
            return
        # A recipe brings its outline, so the stack may not have been surveyed yet.
        name = "Wrapping" if cache.outlines else "Surveying"
        settings, region = replace(self.settings, envelope=radius), result.volume.region

        def work(task: Task) -> Region:
            progress = (lambda _: None) if cache.outlines else self.work.reporter(task, name)
            return envelope.wrapped(region, replace(inputs, recipe=None), settings, cache, progress)

        def done(tried: Region) -> None:
            self.tried = tried
            if self._trying is not None and self._trying != radius:
                self.try_envelope(self._trying)
            self.changed.emit()

        self.work.start(name, work, done, self.fail)

    def choose_envelope(self, radius: float | None) -> None:
        """With None, the best radius is found."""
        if radius != self.settings.envelope:
            if radius is not None and self._cache.survey.outlines:
                self.try_envelope(radius)
            self.choose(envelope=radius)
        elif "Measuring" in self.work and radius is not None:
            self.try_envelope(radius)
        else:
            self._end_trial()
            self.changed.emit()

    def _end_trial(self) -> None:
        self.work.stop("Wrapping", "Surveying")
        self.tried = self._trying = None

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
            self.error = self.notice = self.after_marks = ""
            self._follow(old)

    def _record(
        self, choices: PanelChoices, edited: tuple[str, ...] = (), gesture: str = ""
    ) -> None:
        notice = self.choices.notice_of(choices, edited)
        if notice or not gesture or gesture != self.history.gesture:
            self.notice = notice
        self.error = self.after_marks = ""
        self.history.record(choices, gesture)

    def _follow(self, old: Settings) -> None:
        new = self.settings
        if self._trying != new.envelope or not self._cache.survey.outlines:
            self._end_trial()
        # An outline and the steps are fitted to the solid, so they depend on the polarity.
        is_fitted = new.steps or new.region in ("cylinder", "sample")
        if bool(old.values) != bool(new.values):
            self.outdate("The image is read in another way.")
        elif (old.region, old.margin, old.slices) != (new.region, new.margin, new.slices):
            self.outdate("The region has changed.")
        elif old.box != new.box:
            self.outdate("The box has changed.")
        elif (old.steps, old.per_sample) != (new.steps, new.per_sample) or (
            is_fitted and old.void != new.void
        ):
            self.outdate("The steps have changed.")
        elif _counted_for(old) != _counted_for(new) and self.inputs and not self.needs_counting:
            is_marked = _region_of(old) == _region_of(new) and not new.values
            self._before_marks = (self._before_marks or self.result) if is_marked else None
            # After Undo, the recipe's own outline returns, which a new fit might not repeat.
            is_loaded = self.inputs.recipe and self.inputs.recipe.path == self.choices.recipe
            self._count(self.inputs if is_loaded else replace(self.inputs, recipe=None))
        else:
            self._search()

    def _take(self, scan: CountedScan) -> None:
        self._scan = scan
        self._search()

    def _search(self) -> None:
        """Find thresholds in a worker, since fitting a mixture can take a second."""
        scan, choices = self._scan, self.choices
        is_up_to_date = self._counted_for == _counted_for(choices.settings)
        before = self._before_marks if is_up_to_date else None

        def work(_: Task) -> tuple[Outcome, str]:
            assert scan
            outcome = background.search(scan, choices)
            return outcome, _after_marks(before, outcome.found) if before else ""

        def done(found: tuple[Outcome, str]) -> None:
            outcome, line = found
            if before and before is self._before_marks:
                self.after_marks = line
                self._before_marks = before if outcome.found.provisional else None
            self._scan = outcome.found.scan
            self._show(outcome)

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
        if self._trying is not None and self._trying == outcome.found.volume.region.radius:
            self._end_trial()
        self.changed.emit()


def _counted_for(settings: Settings) -> object:
    """A change to these needs another count, but no other survey."""
    return settings.marks, frozenset(settings.points), settings.values, _region_of(settings)


def _region_of(settings: Settings) -> object:
    return settings.envelope, settings.drawn


def _values(cache: Cache) -> dict[float | str, float]:
    return value_fractions(cache.values) if cache.values else {}


def _after_marks(before: Segmentation, after: Segmentation) -> str:
    if changes := what_changed(before.scan.volume, after.scan.volume):
        return str(changes)
    return str(after.unchanged_note) if after.volume.marks.strokes else ""

"""The panel's state for one image, and all that a user can do to it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from psygnal import Signal

from kdthresh._choices import Choices
from kdthresh._formats.scan import Scan
from kdthresh._method.histogram import snap
from kdthresh._method.thresholds import thresholds_at_scale
from kdthresh._options import Options
from kdthresh._pipeline import Job
from kdthresh._plugin.model import background
from kdthresh._plugin.model.activities import Activities
from kdthresh._plugin.model.choices import History, Lines, UserChoices
from kdthresh._plugin.model.frame_view import FrameView
from kdthresh._plugin.model.outcome import Outcome, work_out
from kdthresh._plugin.model.pore_space import FoundPores, FoundSizes, morphology_for
from kdthresh._plugin.model.switches import SWITCHES, is_on, switched
from kdthresh._plugin.model.workers import Task, Workers
from kdthresh._recipe.recipe import Recipe
from kdthresh._results.export import Export
from kdthresh._segmentation.source import Source
from kdthresh._segmentation.style import Style
from kdthresh._settings import Point, checked_roles
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.look.survey import SurveyCache
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._segmentation.segmentation import Segmentation


class ImageState:
    changed = Signal()

    def __init__(self, workers: Workers) -> None:
        self.history, self.work = History(), Activities(workers)
        self.scheduler: str | None = None
        self.preview: CountedVolume | None = None
        """A sample's histogram, to look at until there is a result."""
        self.outcome: Outcome | None = None
        self.saved: tuple[Segmentation, Path] | None = None
        """The last result that was exported, and its recipe."""
        self.frame = FrameView(workers)
        self.pores: FoundPores | None = None
        self.sizes: FoundSizes | None = None
        self.stale = ""
        """Why the result no longer describes the image, if so."""
        self.error = self.notice = ""
        self._looking = Activities(workers)
        self._measured: CountedVolume | None = None
        self._samples: list[CountedVolume] = []
        self._seen = SurveyCache()
        self._pointed: tuple[Point, ...] = ()
        """Those that the last pass knew of."""
        self._again: Callable[[Recipe | None], None] = lambda _: None

    @property
    def choices(self) -> UserChoices:
        return self.history.now

    @property
    def result(self) -> Segmentation | None:
        return self.outcome.found if self.outcome else None

    @property
    def style(self) -> Style:
        return self.outcome.style if self.outcome else Style()

    @property
    def colours(self) -> list[str]:
        return [self.style.colour(i) for i in range(len(self.result.roles) if self.result else 0)]

    @property
    def is_final(self) -> bool:
        """Whether the result may be handed on."""
        return bool(self.result and not (self.result.provisional or self.stale or self.work))

    @property
    def current_pores(self) -> FoundPores | None:
        """None also where those that were found are stale."""
        pores, result = self.pores, self.result
        return pores if pores and result and not self.stale and pores.fit(result) else None

    @property
    def current_sizes(self) -> FoundSizes | None:
        sizes, result = self.sizes, self.result
        return sizes if sizes and result and not self.stale and sizes.fit(result) else None

    @property
    def needs_reading(self) -> bool:
        return self._measured is None and "Measuring" not in self.work

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's method alone."""
        return not any(is_on(self.choices.options, step) for step in SWITCHES)

    @property
    def is_tuned(self) -> bool:
        return bool(self.choices.lines or self.choices.set_aside or self.choices.levels)

    def look(self, data: Any) -> None:
        """Get the preview. Should that fail, Segment will say why."""

        def show(sample: CountedVolume | None) -> None:
            self.preview = sample
            self.changed.emit()

        def work(task: Task) -> None:
            background.preview(data, lambda sample: task.post(show, sample))
            if not self.is_plain:
                background.rehearse(data.dtype, lambda _: task.check())

        self._looking.start("Looking", work, lambda _: None, lambda _: None)
        show(None)

    def segment(
        self,
        data: Any,
        mask: Any,
        voxel_size: tuple[float, ...] | None,
        warnings: tuple[str, ...],
        recipe: Recipe | None,
        saturated: Scan | None = None,
    ) -> None:
        """Read the image, and find its thresholds or apply a recipe's."""
        self.error = self.notice = ""
        if recipe:
            self.outdate("A recipe was loaded.")
            self._record(UserChoices.of_recipe(recipe))
        elif self.choices.lines:
            self.notice = "Your lines were kept. Reset finds them anew."
        sizes = voxel_size and (voxel_size[-1], *voxel_size)[-3:]
        given = {
            "mask": mask,
            "scheduler": self.scheduler,
            "voxel_size": sizes,
            "saturated": saturated,
        }
        self._seen, self._again = SurveyCache(), partial(self._measure, data, given, warnings)
        self._again(recipe)

    def _measure(
        self, data: Any, given: dict[str, Any], warnings: tuple[str, ...], recipe: Recipe | None
    ) -> None:
        options = replace(Options() if recipe else self.choices.for_any_count, **given)
        job = replace(Job.checked(data, options), seen=self._seen)
        if recipe:
            job = replace(job, recipe=recipe, choices=Choices(recipe.settings, recipe.steps))
        is_waiting = not recipe and (self._measured is None or self._measured.summaries is None)
        # Points have moved the outline, which the slice in view shows before all is counted.
        is_early, lines = bool(self._seen.overview) and not options.per_sample, self.choices.lines
        self._pointed = job.choices.settings.points

        def work(task: Task) -> Segmentation:
            take = partial(task.post, self._take)
            own = replace(job, surveyed=take) if is_early else job
            provisional = take if is_waiting and not is_early else None
            return background.segment(own, warnings, partial(self.work.reporter, task), provisional)

        def done(found: Segmentation) -> None:
            if recipe and self.choices.lines is lines:
                applied = Lines(found.thresholds, found.measured.histogram)
                self.history.now = replace(self.choices.as_applied(found), lines=applied)
            self._samples = [each.measured.best for each in found.samples]
            self._take(found.measured.best)

        def failed(message: str) -> None:
            self.error = message
            self.outdate("The last attempt failed.")

        self.work.start("Measuring", work, done, failed)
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
        """The voxels or the region have changed, so work on them is void."""
        if self.work.long:
            self.notice = f"{self.notice} {self.work.long} was cancelled. {reason}".lstrip()
        self.work.stop()
        self._measured, self._samples, self._seen = None, [], SurveyCache()
        if self.choices.options.reading:  # other voxels have other readings
            self.history.now = self.choices.with_options(reading=None)
        self.stale = reason if self.result else ""
        self.changed.emit()

    def withdraw(self, ending: str) -> None:
        """Drop the reader's warnings that end so: the user has seen to them."""
        if old := self._measured:
            kept = tuple(advice for advice in old.advice if not advice.endswith(ending))
            if kept != old.advice:
                self._take(replace(old, advice=kept))
        self.changed.emit()

    def tell(self, message: str) -> None:
        self.notice = message
        self.changed.emit()

    def fail(self, message: str) -> None:
        self.error = message
        self.changed.emit()

    def choose(self, **changes: Any) -> None:
        """Change any of the command's options."""
        self._change(self.choices.with_options(**changes))

    def switch(self, steps: tuple[str, ...], on: bool) -> None:
        self.choose(**switched(self.choices.options, steps, on))

    def reset(self) -> None:
        self._change(self.choices.untuned())

    def start_over(self) -> None:
        """Drop what was set for other greys, beyond the reach of Undo."""
        plain = {"reading": None, "match_porosity": None, "void": None}
        choices = self.choices.untuned().with_options(**plain)
        self.notice = self.choices.losses(choices).removesuffix(" Undo brings them back.")
        self.history.now, self.history.past = replace(choices, style=Style(), marked_at=()), []

    def undo(self) -> None:
        if self.history.past:
            old = self.choices
            self.history.undo()
            self.error = self.notice = ""
            self._follow(old)

    def choose_levels(self, levels: Any, gesture: str = "") -> None:
        edited = () if isinstance(levels, str) else ("levels",)
        if edited and levels[0] == levels[1]:
            self.fail("The void and the solid level must differ.")
        else:
            old = self.result
            self._tune(self.choices.with_options(levels=levels), edited, gesture)
            # Levels that contradict the reading tell the scan anew, with other classes.
            if old and self.result and old.reading != self.result.reading:
                self._search()

    def choose_reading(self, number: int | None) -> None:
        """A reading has its own lines, levels and roles, and is what points would choose."""
        changes = {"reading": number, "roles": "auto", "pore_at": None, "solid_at": None}
        self._change(self.choices.untuned().with_options(**changes))

    def choose_points(self, points: tuple[Point, ...]) -> None:
        if set(points) != set(self.choices.settings.points):
            self._change(self.choices.with_points(points), ("points",))

    def match(self, porosity: float | None) -> None:
        """Give the total. One that the greys cannot give is refused."""
        self._tune(self.choices.with_options(match_porosity=porosity))

    def move_level(self, index: int, grey: float, *, dragged: bool = False) -> None:
        """Set the void (0) or the solid (1) level by hand, and hold the other where it is."""
        if self.result:
            levels = [level.grey for level in self.result.levels]
            levels[index] = grey
            self.choose_levels(tuple(levels), f"level {index}" * dragged)

    def choose_roles(self, roles: Any) -> None:
        try:
            self._mark(checked_roles(roles), self.style, ("roles",))
        except ValueError as error:
            self.fail(str(error))

    def restyle(self, style: Style) -> None:
        self._mark(self.outcome.roles if self.outcome else None, style, ("names", "colours"))

    def move_threshold(self, index: int, grey: float, *, dragged: bool = False) -> None:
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
        if dragged or not centers[first] <= grey < centers[last + 1]:
            grey = snap(histogram, np.clip([grey], centers[first], centers[last]))[0]
        lines = Lines(thresholds.moved(index, grey), histogram)
        self._tune(self.choices.with_lines(lines), ("lines",), f"line {index}" * dragged)

    def take_scale(self, scale: int) -> None:
        if not self.result:
            return
        measured = self.result.measured
        try:
            lines = Lines(thresholds_at_scale(measured.search, scale), measured.histogram)
        except ValueError as error:
            self.fail(str(error))
        else:
            self._tune(
                self.choices.with_options(classes=lines.thresholds.classes).with_lines(lines)
            )

    def export(self, job: Export, source: Source, remark: str = "") -> None:
        outcome, scheduler = self.outcome, self.scheduler
        if not (outcome and self.is_final):
            self.fail("There is no final result to export. Press Segment, and let it finish.")
            return

        try:
            more, left_out = morphology_for(job.product, outcome.found, self.pores, self.sizes)
        except ValueError as error:
            self.fail(str(error))
            return

        def done(_: None) -> None:
            for recipe in [job.path] if job.product == "recipe" else job.companions:
                self.saved = outcome.found, recipe
            self.tell(f"Wrote {job.path}{remark}{left_out}")

        self.run(
            "Exporting", partial(background.export, job, outcome, source, more, scheduler), done
        )

    def run(self, name: str, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        """Do one of the `LONG_WORK`."""

        def finished(outcome: Any) -> None:
            done(outcome)
            self.changed.emit()

        self.error = self.notice = ""
        self.work.start(
            name, lambda task: work(self.work.reporter(task, name)), finished, self.fail
        )
        self.changed.emit()

    def _record(
        self, choices: UserChoices, edited: tuple[str, ...] = (), gesture: str = ""
    ) -> None:
        is_going_on = bool(gesture) and gesture == self.history.gesture
        self.notice = self.choices.losses(choices, edited) or self.notice * is_going_on
        self.error = ""
        self.history.record(choices, gesture)

    def _change(self, choices: UserChoices, edited: tuple[str, ...] = ()) -> None:
        old = self.choices
        self._record(choices, edited)
        self._follow(old)

    def _follow(self, old: UserChoices) -> None:
        if self.choices.reads_as(old):
            self._search()
        else:
            is_region = any(
                getattr(old.options, name) != getattr(self.choices.options, name)
                for name in ("region", "margin", "slices")
            )
            self.outdate("The region has changed." if is_region else "The steps have changed.")

    def _mark(self, roles: Any, style: Style, edited: tuple[str, ...]) -> None:
        """Tie roles and style to the classes on show."""
        if not self.result:
            return
        old, greys = self.choices, tuple(self.result.thresholds.greys.tolist())
        new = (
            old.with_options(roles=roles or old.for_any_count.roles) if roles or old.roles else old
        )
        # What was carried over from another count is on show, and so is not lost.
        names = set(old.style.names) - {""} <= set(self.style.names)
        carried = ("colours", *["roles"] * bool(roles), *["names"] * names)
        self._tune(replace(new, style=style, marked_at=greys), (*edited, *carried))

    def _take(self, measured: CountedVolume) -> None:
        self._measured = measured
        self._search()

    def _search(self) -> None:
        """Find thresholds in a worker, since a mixture can take a second."""
        measured, choices = self._measured, self.choices
        seen, samples, pointed = self._seen, self._samples, self._pointed

        def failed(message: str) -> None:
            if self.outcome and self.outcome.found.measured.best is measured and not self.stale:
                self.history.now, self.notice = self.outcome.choices_shown, ""
            elif self.outcome:
                self.stale = "The last attempt failed."
            self.fail(message)

        def work(_: Task) -> Outcome | None:
            assert measured
            points = choices.settings.points
            if points != pointed and not background.fits_outline(measured, seen, points):
                return None
            return background.search(measured, samples, choices)

        def done(outcome: Outcome | None) -> None:
            if outcome:
                self._show(outcome)
            else:
                self._again(None)

        if measured:
            self.work.start("Searching", work, done, failed)
        self.changed.emit()

    def _tune(self, choices: UserChoices, edited: tuple[str, ...] = (), gesture: str = "") -> None:
        """Apply a change at once. One that leaves no porosity to report is refused."""
        result, outcome = self.result, None
        if result:
            try:
                outcome = work_out(result.measured, choices, result.thresholds)
                outcome = replace(outcome, found=replace(outcome.found, samples=result.samples))
            except ValueError as error:
                self.fail(str(error))
                return
        self._record(choices, edited, gesture)
        if outcome:
            self._show(outcome)
        if (
            not outcome
            or "Searching" in self.work
            or self._measured is not outcome.found.measured.best
        ):
            self._search()

    def _show(self, outcome: Outcome) -> None:
        self.outcome, self.error = outcome, ""
        if outcome.found.measured.best is self._measured:
            self.stale = ""
        self.changed.emit()

"""Decide what the marks make of a scan: nothing, another interpretation, or more smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._analysis.counts import Counts
from kdthresh._analysis.marks.adapting import STRAYS, adapted, is_flat, is_visible
from kdthresh._analysis.marks.runs import Part, Runs, find_runs
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.strokes import (
    OBEYED,
    OBEYED_STROKE,
    Marks,
    Stroke,
    disobeyed,
    obeyed_fraction,
)

WIDTHS = (1.0, 1.5, 2.0, 3.0, 4.5, 6.0, 8.0)
"""The standard deviations of the Gaussians that are tried, in voxels."""
PARTED, CLEAR = 0.8, 2.0
"""Two roles are just parted, and clearly so, when their gap is this many times the sum of their
standard deviations."""
WORTHWHILE = 0.9
"""The least smoothing wins that reaches this fraction of the best separation."""
PERSISTENT = 0.5
"""Smoothing only takes noise away, so this fraction of a true gap shows without it."""
MOST_SLIPS = 3
"""This many strokes may be passed over in the search for a smoothing."""
FAR_BEYOND = 1.25
"""A mark this many contrasts from the solid is not explained by the void that was found."""
KEPT = 0.67
"""A Gaussian that leaves less than this fraction of a gap is wider than what was marked."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The pore and solid strokes under one smoothing."""

    strokes: Sequence[Stroke]
    noise: float
    """The standard deviation of the noise that the smoothing leaves."""

    @cached_property
    def runs(self) -> Runs:
        return find_runs(self.strokes, self.noise)

    @property
    def obeyed(self) -> float:
        runs = self.runs
        return float(np.mean([each.obeyed(runs.cuts, runs.roles) for each in self.strokes]))

    @property
    def separation(self) -> float:
        """The gap between the roles, in units of their scatter, where that is least."""
        runs = self.runs
        if min(each.obeyed(runs.cuts, runs.roles) for each in self.strokes) < 0.5:
            return 0.0
        gaps = (
            (bright.level - dark.level) / (self._scatter(dark) + self._scatter(bright))
            for dark, bright in runs.borders
        )
        return min(gaps, default=np.inf)

    def _scatter(self, part: Part) -> float:
        spread = part.spread
        if not part.stroke.is_click and part.greys.size > 0.5 * part.stroke.greys.size:
            spread = Part(part.stroke, part.stroke.greys).spread
        # Few voxels are apt to miss the tails.
        spread *= 1 + 1 / part.alike.size**0.5
        return max(spread, self.noise, 1e-30)


def agrees(counts: Counts, interpretation: Interpretation, strokes: Sequence[Stroke]) -> bool:
    return not disobeyed(strokes, *counts.classifier.usual_classes(interpretation))


def first_that_agrees(counts: Counts, strokes: Sequence[Stroke]) -> int | None:
    """Return the number of the best interpretation that obeys the marks as it is."""
    numbered = enumerate(counts.interpretations, 1)
    return next((n for n, each in numbered if agrees(counts, each, strokes)), None)


def without_near_misses(counts: Counts, strokes: Sequence[Stroke]) -> list[Stroke]:
    """A click that the automatic result forgives stands for the neighbours that have its role."""
    classes = counts.classifier.usual_classes(counts.interpretations[0])
    moved = []
    for each in strokes:
        is_missed = each.is_click and not each.has_role(each.greys, *classes).all()
        if is_missed and each.obeyed(*classes) == 1:
            meant = each.around[each.has_role(each.around, *classes)]
            each = replace(each, all_greys=np.quantile(meant, [0.5], method="nearest"))
        moved.append(each)
    return moved


def needs_smoothing(counts: Counts, trial: Trial) -> bool:
    """Return whether noise or texture mixes the roles. Strokes that graze edges do not count."""
    # Clicks are too few voxels to show how much the roles overlap.
    if all(each.is_click for each in trial.strokes) or first_that_agrees(counts, trial.strokes):
        return False
    gaps = [bright.level - dark.level for dark, bright in trial.runs.borders]
    is_noisy = min(gaps, default=0) < 2 * CLEAR * trial.noise
    is_textured = trial.obeyed < OBEYED and not _is_grazed(counts, trial.strokes)
    return trial.separation < CLEAR and (is_noisy or is_textured)


def _is_grazed(counts: Counts, strokes: Sequence[Stroke]) -> bool:
    """Whether the automatic result obeys the bulk of the marks, and most of each one."""
    classes = counts.classifier.usual_classes(counts.interpretations[0])
    is_mostly_obeyed = all(each.obeyed(*classes) > 0.5 for each in strokes)
    return is_mostly_obeyed and obeyed_fraction(strokes, *classes) >= OBEYED_STROKE


def least_smoothing(trials: Sequence[Trial], slips: int = MOST_SLIPS) -> int:
    """Return the first trial that parts the roles about as well as any. They grow smoother."""
    merits = [
        min(trial.separation, CLEAR / WORTHWHILE)
        if trial.separation >= PARTED and _is_real(trial, trials[:index])
        else 0.0
        for index, trial in enumerate(trials)
    ]
    if not max(merits) and (wrong := _likely_wrong(trials)) is not None:
        # One slip of the hand must not undo what all the other marks show.
        rest = [replace(t, strokes=[*t.strokes[:wrong], *t.strokes[wrong + 1 :]]) for t in trials]
        return least_smoothing(rest, slips - 1) if slips else 0
    return next(index for index, merit in enumerate(merits) if merit >= WORTHWHILE * max(merits))


def _likely_wrong(trials: Sequence[Trial]) -> int | None:
    """Return the stroke that is least often obeyed, unless it is the only one of its role."""
    obeyed = [[each.obeyed(t.runs.cuts, t.runs.roles) for each in t.strokes] for t in trials]
    worst, roles = int(np.mean(obeyed, axis=0).argmin()), [each.role for each in trials[0].strokes]
    return worst if roles.count(roles[worst]) > 1 else None


def _is_real(trial: Trial, sharper: Sequence[Trial]) -> bool:
    """A gap that a wide Gaussian opens, or closes, has taken in what lies beside the strokes."""
    for dark, bright in trial.runs.borders:
        first, second = (trial.strokes.index(part.stroke) for part in (dark, bright))
        gap = bright.stroke.greys.mean() - dark.stroke.greys.mean()
        for each in sharper:
            darker, brighter = each.strokes[first].greys, each.strokes[second].greys
            before = brighter.mean() - darker.mean()
            scatter = np.hypot(
                *(max(own.std(), each.noise) / own.size**0.5 for own in (darker, brighter))
            )
            error = 2 * scatter
            if not PERSISTENT * gap - error <= before <= gap / KEPT + error:
                return False
    return True


def follow(counts: Counts, trial: Trial, is_smoothed: bool = False) -> Marks:
    """Return the interpretations that obey the marks. The best stays if it does already."""
    known, strokes = counts.interpretations, trial.strokes
    number = None if is_smoothed else first_that_agrees(counts, strokes)
    # The end of a stroke may move a threshold, but must not give a whole phase another role.
    if number and number > 1 and _is_grazed(counts, strokes):
        number = None if agrees(counts, _adapted(counts, known[0], trial), strokes) else number
    if number and _shows_unseen_void(known[number - 1], trial):
        known = (*known[: number - 1], _adapted(counts, known[number - 1], trial), *known[number:])
    elif number == 1:
        return Marks()
    new = tuple(
        each
        if not is_smoothed and agrees(counts, each, strokes)
        else _adapted(counts, each, trial, is_smoothed)
        for each in known
    )
    if not (number or is_smoothed or _is_better(counts, new[0], strokes)):
        return Marks()
    return Marks(interpretations=new, best=number or 1)


def _adapted(
    counts: Counts, old: Interpretation, trial: Trial, is_smoothed: bool = False
) -> Interpretation:
    """The ends of the strokes push the model's thresholds only as far as is needed to obey them.

    After more smoothing the model has no thresholds to keep, so all of each stroke counts.
    """
    for strays in STRAYS[-1:] if is_smoothed else STRAYS:
        new = adapted(old, trial.runs, counts.histogram, trial.noise, not is_smoothed, strays)
        if agrees(counts, new, trial.strokes):
            break
    return new


def _shows_unseen_void(interpretation: Interpretation, trial: Trial) -> bool:
    """Whether a mark gives the grey value of a void that the model guessed, or found too faint."""
    if is_visible(interpretation.void, interpretation):
        return False
    void, solid = interpretation.void.level.grey, interpretation.solid.level.grey
    parts = (part for run in trial.runs.runs if run.role == "void" for part in run.parts)
    flat = (part for part in parts if is_flat(part, abs(part.level - solid), trial.noise))
    is_guess = interpretation.guessed == "void"
    return any(is_guess or (part.level - solid) / (void - solid) > FAR_BEYOND for part in flat)


def _is_better(counts: Counts, new: Interpretation, strokes: Sequence[Stroke]) -> bool:
    """Marks that contradict each other must not spoil the automatic result for nothing."""
    before, after = (
        np.array([each.obeyed(*counts.classifier.usual_classes(own)) for each in strokes])
        for own in (counts.interpretations[0], new)
    )
    is_traded = (
        (before >= OBEYED_STROKE) & (after < 0.5)
    ).any() and after.sum() < before.sum() + 0.5
    return after.sum() > before.sum() and not is_traded

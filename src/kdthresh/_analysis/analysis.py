"""The one analysis behind the panel, the command and the library."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kdthresh._analysis import checks, uncertainty
from kdthresh._analysis.classifier import with_given_end_points
from kdthresh._analysis.counts import Counts
from kdthresh._analysis.edits import Edited, edited_porosity
from kdthresh._analysis.end_points import find_end_points, matched
from kdthresh._analysis.formula import Formula, Line
from kdthresh._analysis.marks.following import agrees
from kdthresh._analysis.uncertainty import Candidate, Choice
from kdthresh._diagnostics import OPTION_IGNORED, Diagnostic
from kdthresh._diagnostics import analysis as kinds
from kdthresh._diagnostics.corrections import NO_SOLID_MARK
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity, class_moments, measure_porosity, reference_classes
from kdthresh._method.thresholds import Thresholds, find_thresholds, require_greys
from kdthresh._settings import EndPoint, Settings


@dataclass(frozen=True, eq=False)
class Analysis:
    settings: Settings
    counts: Counts
    """Those inside the outline that is in use."""
    thresholds: Thresholds
    formula: Formula
    """The roles and the end points."""
    unmatched: Formula
    """The same, before a given porosity moved the solid's end point."""
    porosity: Porosity
    choice: Choice | None
    """None where the scan has no interpretations, as with a plain histogram."""
    candidates: list[Candidate]
    number: int | None
    """That of the candidate in use. None where there is none."""
    warnings: list[Diagnostic]
    edited: Edited | None

    @property
    def roles(self) -> tuple[str, ...]:
        return self.formula.roles

    @property
    def end_points(self) -> tuple[Level, Level]:
        return self.formula.void, self.formula.solid

    @property
    def class_voxels(self) -> Floats:
        greys = self.thresholds.greys
        voxels = self.counts.moments.by_class(greys)[0].sum(axis=0)
        return self.edited.class_voxels(voxels, greys, self.roles) if self.edited else voxels

    @property
    def voxels(self) -> int:
        return round(self.class_voxels.sum())

    @property
    def line(self) -> Line:
        return self.formula.line(self.counts.moments, self.thresholds.greys)

    @property
    def is_of_labels(self) -> bool:
        """Whether the image was segmented elsewhere, so that its thresholds mean nothing."""
        return bool(self.counts.label_roles)

    @property
    def fractions(self) -> Floats:
        return self.class_voxels / self.class_voxels.sum()

    @property
    def is_given(self) -> bool:
        """Whether the total porosity is the lab's."""
        return self.settings.match_porosity is not None

    @property
    def candidates_as_used(self) -> list[Candidate]:
        """The one in use has this result's figures, with all that the user set by hand."""
        return [
            replace(each, porosity=self.porosity) if each.number == self.number else each
            for each in self.candidates
        ]

    def fixed(self, formula: Formula) -> Settings:
        """Return settings that repeat this result with no search, for a recipe or a frame."""
        settings, ends = self.settings, {"void": formula.void, "solid": formula.solid}
        return replace(
            settings,
            classes=self.thresholds.classes,
            thresholds=replace(self.thresholds, histogram=None),
            end_points=tuple(
                EndPoint(level.grey, level.uncertainty, role in settings.given_end_points)
                for role, level in ends.items()
            ),
            roles=formula.roles,
            formula={"gain": "classes", "roles": "linear"}.get(formula.name, formula.name),
            class_levels=formula.class_levels,
            has_found_roles=settings.has_found_roles or settings.roles == "auto",
        )

    def classification_notes(self) -> Iterator[Diagnostic]:
        if not (self.settings.needs_edges and self.choice):
            return
        source = f"Interpretation {self.number}" if self.number else "As your points show it"
        description = uncertainty.described(self.choice.interpretation)
        if self.number and self.number > len(self.counts.interpretations):
            description = self.candidates[self.number - 1].description
        yield kinds.INTERPRETATION(
            source=source, description=description, roles=", ".join(self.roles)
        )
        for each in self.candidates:
            if each.number != self.number:
                yield kinds.ALTERNATIVE(
                    number=each.number, total=each.porosity.total, description=each.description
                )


def analyse(
    counts: Counts,
    settings: Settings,
    thresholds: Thresholds | None = None,
    edited: Edited | None = None,
) -> Analysis:
    """Decide everything that follows from the counts.

    Passing the `thresholds` that these settings lead to saves searching for them again.
    `edited` describes the edited voxels, within `counts_in_use`.
    """
    inside, effective, choice = _interpret(counts, settings)
    thresholds = thresholds or _thresholds(inside, effective, choice)
    greys, wanted = thresholds.greys, settings.match_porosity
    measure = _measure_prepared if inside.prepared else _measure_plain
    measure = _measure_labels if inside.label_roles else measure
    unmatched, porosity, warnings = measure(inside, effective, choice, greys)
    formula = (
        unmatched if wanted is None else matched(unmatched, inside.moments, greys, wanted, edited)
    )
    if edited:
        changes = edited.changes(greys, formula.roles, formula.line(inside.moments, greys))
        porosity = edited_porosity(porosity, float(inside.histogram.counts.sum()), edited, changes)
    if wanted is not None:
        ends = formula.void.grey, formula.solid.grey
        porosity = Porosity(
            wanted, porosity.resolved, wanted - porosity.resolved, wanted, wanted, *ends
        )
        # What made the measured total uncertain no longer matters, but the map needs the void.
        is_guess = choice and _guessed(choice, settings) == "void"
        warnings = [kinds.NO_VOID_LEVEL()] if is_guess else []
    warnings += checks.resolved_above_total(inside, greys, formula, porosity)
    # A threshold beyond the histogram only means that a phase is absent, which is no weakness.
    limits = inside.histogram.centers[[0, -1]] if choice else (-np.inf, np.inf)
    warnings = [
        *checks.disobeyed_marks(inside, greys, formula.roles),
        *checks.weak_thresholds(thresholds, *limits),
        *warnings,
    ]
    number = choice.number if choice else None
    if inside is not counts:
        number = settings.interpretation
    elif choice and settings.interpretation not in (None, number):
        reason, advice = "the marks contradict it", "Leave out either."
        warnings.append(
            OPTION_IGNORED(flag="--interpretation (--reading)", reason=reason, advice=advice)
        )
    if (settings.void, settings.void_by_roles) == (
        "bright",
        "dark",
    ) and not settings.has_found_roles:
        reason = "the roles make the void dark"
        warnings.append(OPTION_IGNORED(flag="--void", reason=reason, advice="Change either."))
    listed = uncertainty.candidates(counts, formula.name)
    return Analysis(
        settings,
        inside,
        thresholds,
        formula,
        unmatched,
        porosity,
        choice,
        listed,
        number,
        warnings,
        edited,
    )


def thresholds_for(counts: Counts, settings: Settings) -> Thresholds:
    """Return only the thresholds, for a caller that must know the classes to choose their roles."""
    return _thresholds(*_interpret(counts, settings))


def counts_in_use(counts: Counts, settings: Settings) -> Counts:
    """Return those inside the outline that the settings choose."""
    outline = (settings.interpretation or 0) - len(counts.interpretations) - 1
    if counts.interpretations and 0 <= outline < len(counts.outlines):
        return counts.outlines[outline][1] or counts
    return counts


def _interpret(counts: Counts, settings: Settings) -> tuple[Counts, Settings, Choice | None]:
    """Return the counts inside the chosen outline, the settings as they apply there, and how
    those counts are interpreted."""
    if counts.is_gain:
        settings = _for_gains(settings)
    known, marks, number = counts.interpretations, counts.marks, settings.interpretation
    if not known:
        return counts, settings, None
    if number and len(known) < number <= len(known) + len(counts.outlines):
        counts, number = counts_in_use(counts, settings), marks.for_outlines
    elif number and number > len(known):
        if not (marks.strokes or settings.given_roles):
            raise ValueError(
                f"There is no interpretation {number}: this scan has "
                f"{len(known) + len(counts.outlines)}. Leave the option out to see them."
            )
        number = None  # the marks have ruled that outline out
    elif number and marks.phases and not settings.given_roles:
        guide = counts.guide or counts
        if not agrees(guide, known[number - 1], marks.phases):
            number = None if agrees(guide, known[marks.best - 1], marks.phases) else number
    chosen, taken = known[(number or marks.best) - 1], number or marks.best
    choice = Choice(chosen, taken) if number or not marks.unlisted else Choice(marks.unlisted, None)
    choice = replace(choice, interpretation=with_given_end_points(choice.interpretation, settings))
    return counts, replace(settings, interpretation=number), choice


def _for_gains(settings: Settings) -> Settings:
    if settings.match_porosity is not None:
        raise ValueError("A saturated scan measures the porosity, so none can be given beside it.")
    void, solid = settings.end_points
    if (
        isinstance(void, EndPoint)
        and isinstance(solid, EndPoint)
        and abs(solid.grey) > void.grey / 2
    ):
        raise ValueError(
            "With a saturated scan, the levels are gains in the dry scan's grey values: an open "
            "pore's, which is positive, and the solid's, which is 0."
        )
    return replace(settings, void="bright", formula="gain")


def _thresholds(counts: Counts, settings: Settings, choice: Choice | None) -> Thresholds:
    if counts.label_roles:
        return Thresholds.by_hand(np.arange(1.5, len(counts.label_roles)))
    if settings.thresholds:
        return settings.thresholds.on(counts.histogram)
    classes, counts = settings.classes, counts.guide or counts
    require_greys(counts.histogram, classes)
    if not choice or not (settings.needs_edges or classes == "auto"):
        return find_thresholds(counts.search, classes, settings.placement)
    count = len(choice.interpretation.materials) if classes == "auto" else classes
    found = counts.classifier.classes(choice.interpretation, count)
    return found.thresholds(counts.search, settings.placement)


def _guessed(choice: Choice, settings: Settings) -> str:
    """Return the end point that the scan does not show and the user has not given, if any."""
    guessed = choice.interpretation.guessed
    return "" if guessed in settings.given_end_points else guessed


def _measure_labels(
    counts: Counts, settings: Settings, _: Choice | None, greys: Floats
) -> tuple[Formula, Porosity, list[Diagnostic]]:
    """Labels hold no grey values, so the total is the resolved porosity, and has no range."""
    void, solid = (Level(index + 1.0) for index in reference_classes(counts.label_roles))
    formula = Formula("roles", counts.label_roles, void, solid)
    total = formula.total(counts.moments, greys)
    return formula, Porosity(total, total, 0.0, total, total, math.nan, math.nan), []


def _measure_plain(
    counts: Counts, settings: Settings, _: Choice | None, greys: Floats
) -> tuple[Formula, Porosity, list[Diagnostic]]:
    """The paper's method."""
    roles, voxels = settings.roles_for(greys.size + 1), class_moments(counts.search, greys)[0]
    guide = counts.guide or counts
    void, solid, warnings = find_end_points(guide.search, greys, roles, settings.end_points)
    formula = Formula("linear", roles, void, solid)
    porosity = measure_porosity(counts.search, greys, roles, void, solid)
    warnings += checks.plain_figures(counts, greys, formula, porosity)
    warnings += checks.dense_mineral(roles, voxels / voxels.sum())
    return formula, porosity, [*warnings, *checks.misplaced_thresholds(counts, greys)]


def _measure_prepared(
    counts: Counts, settings: Settings, choice: Choice | None, greys: Floats
) -> tuple[Formula, Porosity, list[Diagnostic]]:
    interpretation = choice.interpretation if choice else None
    roles, classifier = settings.roles_for(greys.size + 1), (counts.guide or counts).classifier
    if interpretation and settings.roles == "auto":
        roles = classifier.classes(interpretation, len(roles)).roles
    formula, warnings = classifier.formula(settings, interpretation, greys, roles)
    porosity = formula.porosity(counts.moments, greys, counts.uncertainty)
    if choice is None:
        porosity = uncertainty.as_in_format_2(porosity, formula, counts.moments, greys)
        return formula, porosity, [*warnings, *checks.prepared_figures(formula, porosity, False)]

    guessed = _guessed(choice, settings)
    porosity = uncertainty.with_model_error(porosity, roles, guessed)
    if counts.is_by_role:
        porosity = uncertainty.with_threshold_error(porosity, formula, counts.moments, greys)
    if guessed == "void" and settings.given_end_points:
        # The true void may be far darker than the guess, which leaves only the resolved pores.
        porosity = replace(porosity, low=min(porosity.low, porosity.resolved))
    porosity, alternatives = uncertainty.with_alternatives(porosity, counts, settings, choice)
    warnings += alternatives
    if (
        guessed == "solid"
        and counts.marks.interpretations
        and not choice.interpretation.solid.purity
    ):
        warnings.append(NO_SOLID_MARK())
    elif guessed:
        no_void = kinds.NO_PORE_GAIN if counts.is_gain else kinds.NO_VOID_LEVEL
        warnings.append(no_void() if guessed == "void" else kinds.NO_SOLID_LEVEL())
    if not settings.given_roles or settings.has_found_roles:
        warnings += checks.misplaced_materials(choice.interpretation, roles, greys)
    if settings.roles is None:
        voxels = class_moments(counts.search, greys)[0]
        warnings += checks.dense_mineral(roles, voxels / voxels.sum())
    warnings += list(checks.prepared_figures(formula, porosity, is_explained=bool(warnings)))
    if settings.interpretation is None:
        porosity, outlines = uncertainty.with_outlines(porosity, counts, formula.name)
        warnings += outlines
    if settings.thresholds and not settings.given_roles:
        warnings += checks.misplaced_thresholds(counts, greys)
    return formula, porosity, warnings

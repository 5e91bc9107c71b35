"""The one analysis behind the panel, the command and the library."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kdthresh._analysis import checks, uncertainty
from kdthresh._analysis.counts import Counts
from kdthresh._analysis.end_points import find_end_points, matched
from kdthresh._analysis.formula import Formula
from kdthresh._analysis.marks import Choice, Mark
from kdthresh._analysis.uncertainty import Candidate
from kdthresh._diagnostics import OPTION_IGNORED, Diagnostic
from kdthresh._diagnostics import analysis as kinds
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity, class_moments, measure_porosity
from kdthresh._method.thresholds import Thresholds, find_thresholds, require_greys
from kdthresh._settings import EndPoint, Settings
from kdthresh._text import counted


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
    """That of the candidate in use. None where the marks fit none of them."""
    warnings: list[Diagnostic]

    @property
    def roles(self) -> tuple[str, ...]:
        return self.formula.roles

    @property
    def end_points(self) -> tuple[Level, Level]:
        return self.formula.void, self.formula.solid

    @property
    def class_voxels(self) -> Floats:
        return class_moments(self.counts.search, self.thresholds.greys)[0]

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
            formula="classes" if formula.name == "gain" else formula.name,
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
        if points := self.settings.points:
            yield kinds.POINTS_USED(points=counted(len(points), "point"))


def analyse(
    counts: Counts,
    settings: Settings,
    marks: tuple[Mark, ...] = (),
    thresholds: Thresholds | None = None,
) -> Analysis:
    """Decide everything that follows from the counts. `marks` has the grey values at the points.

    Passing the `thresholds` that these settings lead to saves searching for them again.
    """
    inside, effective, choice = _interpret(counts, settings, marks)
    thresholds = thresholds or _thresholds(inside, effective, choice)
    greys = thresholds.greys
    measure = _measure_prepared if inside.prepared else _measure_plain
    unmatched, porosity, warnings = measure(inside, effective, choice, greys)
    formula = unmatched
    if (wanted := settings.match_porosity) is not None:
        formula = matched(unmatched, inside.moments, greys, wanted)
        ends = formula.void.grey, formula.solid.grey
        porosity = Porosity(
            wanted, porosity.resolved, wanted - porosity.resolved, wanted, wanted, *ends
        )
        # What made the measured total uncertain no longer matters, but the map needs the void.
        warnings = [*choice.warnings] if choice else []
        if choice and _guessed(choice, settings) == "void":
            warnings.append(kinds.NO_VOID_LEVEL())
    warnings += checks.resolved_above_total(inside, greys, formula, porosity)
    # A threshold beyond the histogram only means that a phase is absent, which is no weakness.
    limits = inside.histogram.centers[[0, -1]] if choice else (-np.inf, np.inf)
    warnings = [*checks.weak_thresholds(thresholds, *limits), *warnings]
    number = choice.number if choice else None
    if inside is not counts:
        number = settings.interpretation
    elif (
        settings.interpretation not in (None, effective.interpretation, number) and settings.points
    ):
        reason, advice = "the points choose the interpretation", "Leave out either."
        warnings.append(
            OPTION_IGNORED(flag="--interpretation (--reading)", reason=reason, advice=advice)
        )
    if (settings.void, settings.void_by_roles) == ("bright", "dark"):
        reason = "the roles make the void dark"
        warnings.append(OPTION_IGNORED(flag="--void", reason=reason, advice="Change either."))
    listed = uncertainty.candidates(counts, formula.name)
    return Analysis(
        settings, inside, thresholds, formula, unmatched, porosity, choice, listed, number, warnings
    )


def thresholds_for(counts: Counts, settings: Settings, marks: tuple[Mark, ...]) -> Thresholds:
    """Return only the thresholds, for a caller that must know the classes to choose their roles."""
    return _thresholds(*_interpret(counts, settings, marks))


def _interpret(
    counts: Counts, settings: Settings, marks: tuple[Mark, ...]
) -> tuple[Counts, Settings, Choice | None]:
    """Return the counts inside the chosen outline, the settings as they apply there, and how
    those counts are interpreted."""
    if counts.is_gain:
        settings = _for_gains(settings)
    own = len(counts.interpretations)
    outline = (settings.interpretation or 0) - own - 1
    if settings.phase_points:
        settings = replace(settings, interpretation=None)
    elif own and 0 <= outline < len(counts.outlines):
        counts = counts.outlines[outline][1] or counts
        settings = replace(settings, interpretation=1)
    elif own and outline >= 0:
        if not (settings.points or settings.given_roles):
            raise ValueError(
                f"There is no interpretation {settings.interpretation}: this scan has "
                f"{own + len(counts.outlines)}. Leave the option out to see them."
            )
        settings = replace(settings, interpretation=None)  # points have ruled that outline out
    return counts, settings, counts.classifier.choose(settings, marks) if own else None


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
    if settings.thresholds:
        return settings.thresholds.on(counts.histogram)
    classes = settings.classes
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


def _measure_plain(
    counts: Counts, settings: Settings, _: Choice | None, greys: Floats
) -> tuple[Formula, Porosity, list[Diagnostic]]:
    """The paper's method."""
    roles, voxels = settings.roles_for(greys.size + 1), class_moments(counts.search, greys)[0]
    void, solid, warnings = find_end_points(counts.search, greys, roles, settings.end_points)
    formula = Formula("linear", roles, void, solid)
    porosity = measure_porosity(counts.search, greys, roles, void, solid)
    warnings += checks.plain_figures(counts, greys, formula, porosity)
    warnings += checks.dense_mineral(roles, voxels / voxels.sum())
    return formula, porosity, [*warnings, *checks.misplaced_thresholds(counts, greys)]


def _measure_prepared(
    counts: Counts, settings: Settings, choice: Choice | None, greys: Floats
) -> tuple[Formula, Porosity, list[Diagnostic]]:
    interpretation = choice.interpretation if choice else None
    roles = settings.roles_for(greys.size + 1)
    if interpretation and settings.roles == "auto":
        roles = counts.classifier.classes(interpretation, len(roles)).roles
    formula, warnings = counts.classifier.formula(settings, interpretation, greys, roles)
    porosity = formula.porosity(counts.moments, greys, counts.uncertainty)
    if choice is None:
        porosity = uncertainty.as_in_format_2(porosity, formula, counts.moments, greys)
        return formula, porosity, [*warnings, *checks.prepared_figures(formula, porosity, False)]

    guessed = _guessed(choice, settings)
    porosity = uncertainty.with_model_error(porosity, roles, guessed)
    if guessed == "void" and settings.given_end_points:
        # The true void may be far darker than the guess, which leaves only the resolved pores.
        porosity = replace(porosity, low=min(porosity.low, porosity.resolved))
    porosity, alternatives = uncertainty.with_alternatives(porosity, counts, settings, choice)
    warnings += [*choice.warnings, *alternatives]
    if guessed:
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

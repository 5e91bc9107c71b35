"""A measured image with its thresholds: what the panel, the command and `segment` all hold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdthresh._analysis.doubts import sentence, with_outlines
from kdthresh._analysis.formula import Formula
from kdthresh._analysis.matching import MATCHED, NO_VOID, matched_level
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.pointing import Verdict
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import (
    Porosity,
    class_moments,
    find_levels,
    measure_porosity,
    porosity_map,
)
from kdthresh._method.thresholds import Thresholds, find_thresholds, require_greys
from kdthresh._settings import Settings, Stored
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.profile import Profile, porosity_profile, prepared_profile
from kdthresh._volume.count.tally import Tally
from kdthresh._volume.label.labels import Greys, Labels, PorosityMap
from kdthresh._volume.notes import region_notes, step_notes
from kdthresh._volume.prepared.base import Prepared
from kdthresh._volume.prepared.plain import Plain
from kdthresh._voxels import ArrayLike


@dataclass(frozen=True, eq=False)
class Segmentation:
    measured: CountedVolume
    settings: Settings
    thresholds: Thresholds
    formula: Formula
    counts: Floats
    porosity: Porosity
    warnings: list[str]
    verdict: Verdict | None = None
    unmatched: Formula | None = None
    """As it was before a given total moved the solid level."""
    samples: tuple["Segmentation", ...] = ()
    """Each one's own, where several were measured apart."""

    @property
    def roles(self) -> tuple[str, ...]:
        return self.formula.roles

    @property
    def voids(self) -> tuple[int, ...]:
        """The labels of the void classes."""
        return tuple(label for label, role in enumerate(self.roles, 1) if role == "void")

    @property
    def levels(self) -> tuple[Level, Level]:
        return self.formula.void, self.formula.solid

    @property
    def stored(self) -> Stored:
        """What repeats this result, beside its thresholds, roles and levels."""
        settings, (void, solid) = self.settings, self.levels
        is_found = settings.stored.has_found_roles or (settings.finds_roles and not settings.roles)
        return Stored((void.uncertainty, solid.uncertainty), self.formula.own, is_found)

    @property
    def reading(self) -> Interpretation | None:
        return self.verdict.interpretation if self.verdict else None

    @property
    def taken(self) -> int | None:
        """The number of the reading; None where points have told the scan anew."""
        if self.measured.rival_of:
            return self.settings.reading
        return self.verdict.number if self.verdict else None

    @property
    def interpretations(self) -> list[dict[str, Any]]:
        """Best first, whichever is taken. Those of other outlines come last."""
        best, name = self.measured.best, self.formula.name
        if not (telling := best.telling):
            return []
        rows = list(
            zip(map(sentence, telling.interpretations), telling.porosities(name), strict=True)
        )
        rows += [
            (f"As reading 1, but {description}.", own)
            for description, own in _other_outlines(best, name)
        ]
        return [
            {"reading": number, "says": description, "total": own.total, "resolved": own.resolved}
            for number, (description, own) in enumerate(rows, 1)
        ]

    @property
    def is_given(self) -> bool:
        """Whether the total is the lab's."""
        return self.settings.match_porosity is not None

    @property
    def provisional(self) -> bool:
        return self.measured.summaries is None

    @property
    def fractions(self) -> Floats:
        return self.counts / self.counts.sum()

    @property
    def line(self) -> tuple[Floats, Floats]:
        """Offsets and slopes: by class, and for prepared voxels by kind and class."""
        tally, levels = self.measured.tally, (self.porosity.void_level, self.porosity.solid_level)
        if isinstance(tally, Tally):
            return porosity_map(self.roles, *levels)
        return self.formula.line(tally.moments, self.thresholds.greys)

    def labels(self, level: ArrayLike | None = None) -> Labels:
        """`level` is a coarser copy of the image, to be shown in its place."""
        return Labels(self._voxels(level), self.thresholds.greys)

    def prepared(self, level: ArrayLike | None = None) -> Labels:
        return Greys(self._voxels(level))

    def porosity_map(self, level: ArrayLike | None = None) -> Labels:
        return PorosityMap(self._voxels(level, by_kind=True), self.thresholds.greys, self.line)

    def _voxels(self, level: ArrayLike | None, by_kind: bool = False) -> Prepared:
        """Where no step alters a grey, only the voxels' kinds need the slower kernel."""
        measured, words = self.measured, self.measured.words
        if words is not None and (by_kind or words.preparation.alters_greys):
            return words if level is None else words.at_level(level)
        return Plain(measured.data if level is None else level, measured.region)

    def profile(self) -> Profile:
        is_void = (np.array(self.roles) == "void").astype(float)
        build = prepared_profile if self.measured.preparation else porosity_profile
        return build(self.measured, self.thresholds.greys, self.line, is_void)

    @property
    def step_notes(self) -> dict[str, str]:
        """What each step did, or why it did nothing."""
        return step_notes(
            self.measured, self.settings, self.roles, self.interpretations, self.taken
        )

    @property
    def notes(self) -> list[str]:
        return [
            *region_notes(self.measured),
            *(self.measured.pair.sentences("note") if self.measured.pair else ()),
            *(n for s, n in self.step_notes.items() if s != "outline"),
            *[MATCHED.format(self.porosity.solid_level)] * self.is_given,
        ]


def analyse(
    measured: CountedVolume, settings: Settings, thresholds: Thresholds | None = None
) -> Segmentation:
    """Segment from the histogram alone. Given `thresholds`, this is quick enough for dragging."""
    given, (measured, settings) = settings, _taken(measured, settings)
    if measured.pair:
        settings = _for_gains(settings)
    telling, verdict, astray = measured.telling, None, list[str]()
    if telling and measured.marker:
        marks, astray = measured.marker(settings.points)
        verdict = telling.verdict(settings, marks)
    thresholds = thresholds or _thresholds(measured, settings, verdict)
    greys, search = thresholds.greys, measured.search
    counts, _ = class_moments(search, greys)
    if telling:
        formula, porosity, doubts = telling.tell(settings, verdict, greys)
        if settings.reading is None and (others := _other_outlines(measured, formula.name)):
            best, first = telling.porosities(formula.name)[0], len(telling.interpretations) + 1
            porosity, more = with_outlines(porosity, best, others, first)
            doubts += more
        if settings.thresholds is not None and settings.roles is None:
            doubts += _threshold_doubts(measured, greys, counts)
    else:
        roles = settings.roles_for(thresholds.classes)
        void, solid, doubts = find_levels(
            search, greys, roles, settings.levels, settings.stored.doubts
        )
        porosity, more = measure_porosity(search, greys, roles, void, solid)
        formula = Formula("linear", roles, void, solid)
        doubts += [*more, *_threshold_doubts(measured, greys, counts)]
    unmatched = None
    if settings.match_porosity is not None:
        unmatched = formula
        formula, porosity = _matched(measured, formula, porosity, greys, settings.match_porosity)
        is_guess = (
            verdict and verdict.interpretation.guessed == "void" and not settings.has_typed_levels
        )
        doubts = [*(verdict.doubts if verdict else ()), *[NO_VOID] * bool(is_guess)]
    # A line beyond all greys is weak only in that the sample lacks a phase, which is told apart.
    ends = measured.histogram.centers[[0, -1]]
    weak = thresholds.warnings_within(*ends) if verdict else thresholds.warnings
    if (
        settings.points
        and verdict
        and given.reading not in (None, settings.reading, verdict.number)
        and not measured.rival_of
    ):
        astray.append(f"Reading {given.reading} is not taken, since the points choose the reading.")
    warnings = [*measured.warnings, *weak, *astray, *doubts]
    return Segmentation(
        measured, given, thresholds, formula, counts, porosity, warnings, verdict, unmatched
    )


def _for_gains(settings: Settings) -> Settings:
    if settings.match_porosity is not None:
        raise ValueError("A saturated scan measures the porosity, so none can be given beside it.")
    if not isinstance(settings.levels, str) and abs(settings.levels[1]) > settings.levels[0] / 2:
        raise ValueError(
            "With a saturated scan, the levels are gains in the dry scan's greys: an open pore's, "
            "which is positive, and the solid's, which is 0."
        )
    return replace(settings, void="bright", formula="gain")


def _matched(
    measured: CountedVolume, formula: Formula, porosity: Porosity, greys: Floats, wanted: float
) -> tuple[Formula, Porosity]:
    """The paper's line serves, since only it gives the solid class pores of its own."""
    tally, formula = measured.tally, replace(formula, name="linear", own=())
    counts, sums = class_moments(measured.search, greys)
    if not isinstance(tally, Tally):
        counts, sums = (part.sum(axis=0) for part in tally.moments.by_class(greys))

    def total(solid: float) -> float:
        offsets, slopes = porosity_map(formula.roles, formula.void.grey, solid)
        return float((offsets @ counts + slopes @ sums) / counts.sum())

    solid = matched_level(total, formula.void, formula.solid, wanted)
    figures = dict.fromkeys(("total", "low", "high"), wanted)
    return replace(formula, solid=replace(formula.solid, grey=solid)), replace(
        porosity, **figures, unresolved=wanted - porosity.resolved, solid_level=solid
    )


def _taken(measured: CountedVolume, settings: Settings) -> tuple[CountedVolume, Settings]:
    """Return what was measured in the chosen reading's outline, and how to read its greys."""
    best = measured.best
    if any(point.kind != "outside" for point in settings.points):
        return best, replace(settings, reading=None)
    own = len(best.telling.interpretations) if best.telling else 0
    index = (settings.reading or 0) - own - 1
    if not own or index < 0:
        return best, settings
    if index >= len(best.region.alternatives) and (settings.points or settings.roles):
        return best, replace(settings, reading=None)  # points have ruled that outline out
    if index >= len(best.region.alternatives):
        raise ValueError(
            f"There is no reading {settings.reading}: this scan has "
            f"{own + len(best.region.alternatives)}. Leave the option out to see them."
        )
    return best.others[index] if index < len(best.others) else best, replace(settings, reading=1)


def _other_outlines(best: CountedVolume, formula: str) -> list[tuple[str, Porosity]]:
    return [
        (each.region.envelope.description, each.telling.porosities(formula)[0])
        for each in best.others
        if each.region.envelope and each.telling and each.telling.interpretations
    ]


def _thresholds(measured: CountedVolume, settings: Settings, verdict: Verdict | None) -> Thresholds:
    if settings.thresholds is not None:
        return Thresholds.by_hand(settings.thresholds)
    classes, placement = settings.classes, settings.placement
    require_greys(measured.histogram, classes)
    telling = measured.telling
    if (settings.needs_edges or classes == "auto") and telling and verdict:
        return telling.thresholds(settings, verdict.interpretation)
    return find_thresholds(measured.search, classes, placement)


def _threshold_doubts(measured: CountedVolume, greys: Floats, counts: Floats) -> list[str]:
    """Thresholds that were not searched for may miss the greys, or cut through a bin."""
    doubts = []
    if empty := ", ".join(map(str, np.flatnonzero(counts == 0) + 1)):
        doubts.append(f"No voxel is in class {empty}. Check the thresholds against the greys.")
    if not isinstance(measured.tally, Tally):
        return doubts
    grid = measured.tally.grid
    if not grid.exact and (grid.dtype.kind == "f" or grid.width > 1):
        for grey in greys:
            index = grid.index(grey)
            share = measured.tally.counts[index] / measured.voxels
            if share > 1e-3 and (grey / grid.width) % 0.5:
                doubts.append(
                    f"{share:.1%} of the voxels are too near the threshold {grey:g} for the "
                    "histogram to tell their side, so the shares may differ from the labels by "
                    "that much. Move the threshold between two greys."
                )
    return doubts

"""Warn where thresholds, roles, end points and figures do not agree with each other."""

from collections.abc import Iterator

import numpy as np

from kdthresh._analysis.counts import Counts
from kdthresh._analysis.formula import Formula
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.strokes import disobeyed, obeyed_fraction
from kdthresh._analysis.uncertainty import SIGNIFICANT
from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics import analysis as kinds
from kdthresh._diagnostics.corrections import MARKS_NOT_OBEYED
from kdthresh._method.histogram import Floats
from kdthresh._method.porosity import Porosity, class_moments, porosity_map, reference_classes
from kdthresh._method.thresholds import Thresholds
from kdthresh._text import first_few

BEYOND_END_POINT = 0.04
"""The porosity that grey values outside the two end points may add or take without a warning."""
WIDE_RANGE = 0.08
ROUNDING = 5e-5
"""A smaller difference between two porosities does not show in four decimals."""


def weak_thresholds(
    thresholds: Thresholds, low: float = -np.inf, high: float = np.inf
) -> Iterator[Diagnostic]:
    pairs = zip(thresholds.greys, thresholds.evidence, strict=True)
    if weak := [f"{grey:.6g}" for grey, own in pairs if own == "weak" and low <= grey <= high]:
        subject = "threshold at {} is" if len(weak) == 1 else "thresholds at {} are"
        advice = "Try fewer classes, or check" if thresholds.classes > 2 else "Check"
        yield kinds.WEAK_THRESHOLD(
            subject=subject.format(", ".join(weak)),
            classes=thresholds.classes,
            advice=f"{advice} the labels by eye.",
        )


def misplaced_thresholds(counts: Counts, greys: Floats) -> Iterator[Diagnostic]:
    """Thresholds that were not searched for may miss the histogram, or cut through a bin."""
    voxels, _ = class_moments(counts.search, greys)
    if empty := ", ".join(map(str, np.flatnonzero(voxels == 0) + 1)):
        yield kinds.EMPTY_CLASS(labels=empty)
    histogram, width = counts.histogram, counts.bin_width
    for grey in greys if width else ():
        fraction = (
            histogram.counts[np.abs(histogram.centers - grey) < width / 2].sum() / voxels.sum()
        )
        if fraction > 1e-3 and (grey / width) % 0.5:
            yield kinds.THRESHOLD_IN_BIN(fraction=fraction, grey=grey)


def misplaced_materials(
    interpretation: Interpretation, roles: tuple[str, ...], greys: Floats
) -> Iterator[Diagnostic]:
    """Warn where the classes contradict the materials that lie in them."""
    if "porous" in interpretation.roles and "porous" not in roles:
        yield kinds.NO_POROUS_CLASS()
        return
    pairs = (
        (m.role, roles[np.searchsorted(greys, m.level.grey)]) for m in interpretation.materials
    )
    for phase, role in dict.fromkeys(pairs):
        if {phase, role} == {"void", "solid"}:
            yield kinds.PHASE_IN_WRONG_CLASS(phase=phase, role=role)


def dense_mineral(roles: tuple[str, ...], fractions: Floats) -> Iterator[Diagnostic]:
    """If the only solid class is bright and sparse, offer roles that make it a mineral."""
    if roles[-2:] != ("porous", "solid") or roles.count("solid") > 1:
        return
    main = max((i for i, role in enumerate(roles) if role == "porous"), key=lambda i: fractions[i])
    if fractions[-1] < min(0.1, fractions[main] / 5):
        better = (*roles[:main], *(role if role == "void" else "solid" for role in roles[main:]))
        yield kinds.DENSE_MINERAL(fraction=fractions[-1], roles=",".join(better))


def plain_figures(
    counts: Counts, greys: Floats, formula: Formula, porosity: Porosity
) -> Iterator[Diagnostic]:
    """Name the first sign that the paper's linear formula does not suit this histogram."""
    roles, (voxels, sums) = formula.roles, class_moments(counts.search, greys)
    offsets, slopes = porosity_map(roles, formula.void.grey, formula.solid.grey)
    contributions = (offsets * voxels + slopes * sums) / voxels.sum()
    void, solid = reference_classes(roles)
    if _is_reversed(formula):
        yield kinds.END_POINTS_REVERSED()
    elif (excess := contributions[void] - voxels[void] / voxels.sum()) > BEYOND_END_POINT:
        yield kinds.BEYOND_VOID(excess=excess)
    elif contributions[solid] < -BEYOND_END_POINT:
        yield kinds.BEYOND_SOLID(deficit=-contributions[solid])
    elif "porous" not in roles and porosity.unresolved > 2 * BEYOND_END_POINT:
        yield kinds.INTERMEDIATE_GREYS(excess=porosity.unresolved)
    elif not -1e-9 <= porosity.total <= 1 + 1e-9:
        yield kinds.IMPOSSIBLE_TOTAL()


def prepared_figures(
    formula: Formula, porosity: Porosity, is_explained: bool
) -> Iterator[Diagnostic]:
    """A wide range needs no warning of its own where another has explained it."""
    if _is_reversed(formula):
        yield kinds.END_POINTS_REVERSED()
    elif not -1e-9 <= porosity.total <= 1 + 1e-9:
        yield kinds.IMPOSSIBLE_TOTAL()
    elif porosity.high - porosity.low > WIDE_RANGE and not is_explained:
        yield kinds.WIDE_RANGE(low=porosity.low, high=porosity.high)


def resolved_above_total(
    counts: Counts, greys: Floats, formula: Formula, porosity: Porosity
) -> Iterator[Diagnostic]:
    """The resolved pores are a part of all pores, so only the uncertainty can excuse an excess."""
    if porosity.resolved <= min(porosity.high + ROUNDING, porosity.total + SIGNIFICANT):
        return
    voxels, sums = counts.moments.by_class(greys)
    offsets, slopes = formula.line(counts.moments, greys)
    is_void = np.array(formula.roles) == "void"
    shortfall = (voxels * is_void - offsets * voxels - slopes * sums).sum(axis=0)
    if shortfall[is_void].sum() >= shortfall[~is_void].sum():
        reason = "many of them are partly solid, so the threshold may lie too near the solid"
    else:
        reason = "many other voxels lie beyond the solid's end point, and count as negative"
    yield kinds.RESOLVED_ABOVE_TOTAL(
        resolved=porosity.resolved, total=porosity.total, high=porosity.high, reason=reason
    )


def _is_reversed(formula: Formula) -> bool:
    """With void on both sides of the solid, either order is right."""
    voids, solids = (np.flatnonzero(np.array(formula.roles) == role) for role in ("void", "solid"))
    if formula.void.grey < formula.solid.grey:
        return bool(voids.min() > solids.max())
    return bool(voids.max() < solids.min())


def disobeyed_marks(counts: Counts, greys: Floats, roles: tuple[str, ...]) -> Iterator[Diagnostic]:
    strokes = counts.marks.phases
    if wrong := disobeyed(strokes, greys, roles):
        yield MARKS_NOT_OBEYED(
            fraction=obeyed_fraction(strokes, greys, roles), marks=first_few(list(map(str, wrong)))
        )

"""A counted scan, and the warnings about it that do not depend on thresholds or roles."""

from collections.abc import Iterator
from dataclasses import dataclass

from kdthresh._diagnostics import OPTION_IGNORED, Diagnostic, not_answered_by
from kdthresh._diagnostics import region as kinds
from kdthresh._diagnostics.corrections import MARKS_MISPLACED
from kdthresh._diagnostics.inputs import NOT_FINITE
from kdthresh._segmentation.box_notes import box_warnings
from kdthresh._segmentation.description import Style
from kdthresh._settings import Settings
from kdthresh._text import first_few, listed
from kdthresh._volume.count.counted import CountedVolume


@dataclass(frozen=True, eq=False)
class CountedScan:
    volume: CountedVolume
    warnings: tuple[Diagnostic, ...] = ()
    """Those about its files, its options and its recipe."""
    samples: tuple["CountedScan", ...] = ()
    """Each sample's own, where several were counted apart."""
    recipe_settings: Settings | None = None
    """What a recipe prescribes for this scan or sample."""
    notes: tuple[Diagnostic, ...] = ()
    style: Style = Style()
    """The names and colours of the classes, if the image is one of our own exports."""


def scan_warnings(
    scan: CountedScan, volume: CountedVolume, settings: Settings
) -> Iterator[Diagnostic]:
    """`volume` is the scan's inside the outline that is in use."""
    region, observed = volume.region, volume.observed
    if volume.pair:
        yield from (each for each in volume.pair.diagnostics if each.severity == "warning")
    yield from (
        not_answered_by("void", scan.warnings) if settings.void == "bright" else scan.warnings
    )
    yield from (
        not_answered_by("per_sample", region.diagnostics)
        if settings.per_sample
        else region.diagnostics
    )
    if not volume.preparation:
        for outline in region.alternatives:
            if outline.is_plausible:
                yield kinds.OUTLINE_UNCERTAIN(description=outline.description)
    if observed.holder:
        yield kinds.HOLDER(fraction=observed.holder)
    if observed.signs:
        yield kinds.NEEDS_PREPARATION(signs=listed(observed.signs))
    if observed.not_finite:
        yield NOT_FINITE(count=observed.not_finite)
    if region.outline and not region.outline.has_surface:
        reason = "the sample fills the view, and so has no surface to measure from"
        advice = "Give a mask instead."
        if region.outline.skin:
            reason, advice = "the mask is the sample's surface", "Leave out either."
        for flag, is_given in (
            ("--margin", region.margin),
            ("--envelope", region.radius is not None),
        ):
            if is_given:
                yield OPTION_IGNORED(flag=flag, reason=reason, advice=advice)
    yield from box_warnings(volume.crop, settings)
    if misplaced := [str(each) for each in volume.marks.strokes if not each.fits_region]:
        yield MARKS_MISPLACED(marks=first_few(misplaced))

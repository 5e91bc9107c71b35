"""A scan with its analysis, and the lazy volumes that follow from the two."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from kdthresh._analysis.analysis import Analysis, analyse, counts_in_use
from kdthresh._analysis.edits import edited_labels
from kdthresh._analysis.strokes import Stroke, disobeyed
from kdthresh._diagnostics import Diagnostic, RemediableError, of_severity
from kdthresh._diagnostics.analysis import POROSITY_GIVEN
from kdthresh._diagnostics.corrections import EDITS, MARKS_AGREE, MARKS_UNUSED
from kdthresh._diagnostics.inputs import FILL_VALUE, WRONG_SIGN
from kdthresh._measure.base import Labelled
from kdthresh._method.thresholds import Thresholds
from kdthresh._painting import KINDS, Painting
from kdthresh._segmentation.box_notes import box_notes
from kdthresh._segmentation.description import Source
from kdthresh._segmentation.notes import region_notes, step_notes
from kdthresh._segmentation.scan import CountedScan, scan_warnings
from kdthresh._segmentation.specimen import surface_of
from kdthresh._settings import Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.profile import Profile, porosity_profile, prepared_profile
from kdthresh._volume.label.labels import Edits, Greys, Labels, PorosityMap
from kdthresh._volume.prepared.plain import Plain, Prepared
from kdthresh._voxels import ArrayLike


@dataclass(frozen=True, eq=False)
class Segmentation(Analysis):
    scan: CountedScan
    volume: CountedVolume
    """The scan's, inside the outline that is in use."""
    samples: tuple["Segmentation", ...] = ()

    @property
    def voids(self) -> tuple[int, ...]:
        """The labels of the void classes."""
        return tuple(label for label, role in enumerate(self.roles, 1) if role == "void")

    @property
    def provisional(self) -> bool:
        return self.volume.summaries is None

    @cached_property
    def notes(self) -> list[Diagnostic]:
        notes = [*box_notes(self.volume.crop), *self.scan.notes]
        notes += () if self.is_of_labels else region_notes(self.volume)
        if pair := self.volume.pair:
            notes += of_severity("note", pair.diagnostics)
        notes += [*step_notes(self.volume).values(), *self.classification_notes()]
        if self.volume.marks.strokes:
            notes.append(self.volume.marks.changes or self.unchanged_note)
        if edited := self.edited:
            counts = np.bincount(edited.values, edited.counts, 4).astype(int)
            notes.append(EDITS(**dict(zip(KINDS, counts[1:], strict=True))))
        if self.is_given:
            notes.append(POROSITY_GIVEN(solid=self.porosity.solid_level))
        return notes

    @cached_property
    def contradicted(self) -> list[Stroke]:
        """The marks that the labels or the region contradict, the worst first."""
        marks = self.volume.marks
        wrong = disobeyed(marks.phases, self.thresholds.greys, self.roles)
        return list(dict.fromkeys([*wrong, *(s for s in marks.strokes if not s.fits_region)]))

    @property
    def unchanged_note(self) -> Diagnostic:
        """What to say of marks that have changed nothing."""
        return MARKS_UNUSED() if self.contradicted else MARKS_AGREE()

    def labels(self, level: ArrayLike | None = None) -> Labels:
        """`level` is a coarser copy of the image, to be shown in its place."""
        return Labels(self._voxels(level), self.thresholds.greys, self._edits)

    def prepared(self, level: ArrayLike | None = None) -> Labels:
        return Greys(self._voxels(level))

    def porosity_map(self, level: ArrayLike | None = None) -> Labels:
        voxels = self._voxels(level, by_kind=True)
        return PorosityMap(voxels, self.thresholds.greys, self.line, self._edits)

    def labelled(self, source: Source) -> Labelled:
        box, offset = self.volume.region.box, self.volume.crop.offset
        sizes, surface = source.voxel_size, partial(surface_of, self.volume, source.voxel_size)
        return Labelled(self.labels(), self.voids, box, sizes, source.unit, offset, surface)

    def profile(self) -> Profile:
        is_void = (np.array(self.roles) == "void").astype(float)
        build = prepared_profile if self.volume.preparation else porosity_profile
        profile = build(self.volume, self.thresholds.greys, self.line, is_void)
        if edited := self.edited:
            changes = edited.changes(self.thresholds.greys, self.roles, self.line)
            profile = profile.changed(edited.slices, changes)
        return profile.uncropped(self.volume.crop)

    @cached_property
    def _edits(self) -> Edits | None:
        """Only those on the slices that are measured count."""
        if not self.edited:
            return None
        painting = self.volume.crop.own_painting(self.settings.edits)
        numbers = set(np.unique(self.edited.slices).tolist())
        kept = Painting(painting.shape, tuple(p for p in painting.patches if p.number in numbers))
        return Edits(kept, self.volume.region.shape, edited_labels(self.roles))

    def _voxels(self, level: ArrayLike | None, by_kind: bool = False) -> Prepared:
        """Where no step alters a grey value, only the voxels' kinds need the slower kernel."""
        volume, packed = self.volume, self.volume.packed
        if packed and (by_kind or packed.preparation.alters_greys):
            return packed if level is None else packed.at_level(level)
        return Plain(volume.data if level is None else level, volume.region)


def segment_scan(
    scan: CountedScan, settings: Settings, thresholds: Thresholds | None = None
) -> Segmentation:
    """Analyse a scan, and each of its samples if they were counted apart."""
    found, samples = segment_pooled(scan, settings, thresholds), []
    for number, each in enumerate(scan.samples, 1):
        with naming_sample(number):
            own = each.recipe_settings or replace(settings, interpretation=None)
            crop = each.volume.crop
            edits = each.volume.region.without_outside(crop.own_painting(settings.edits))
            samples.append(segment_pooled(each, replace(own, edits=crop.whole_painting(edits))))
    return replace(found, samples=tuple(samples))


def segment_pooled(
    scan: CountedScan, settings: Settings, thresholds: Thresholds | None = None
) -> Segmentation:
    """Analyse the whole region. Given its `thresholds`, this is quick enough for dragging."""
    best = scan.volume
    counts = counts_in_use(best.counts, settings)
    volume = next(each for each in (best, *best.alternatives) if each.counts is counts)
    try:
        analysis = analyse(best.counts, settings, thresholds, volume.edited(settings.edits))
    except ValueError as error:
        # Values that were read wrongly are then the likely cause.
        for each in scan.warnings:
            if each.code in (WRONG_SIGN.code, FILL_VALUE.code) and each.remedy:
                message = f"{error} {each.message}"
                raise RemediableError(message, each.remedy.advice, each.remedy.flag) from error
        raise
    warnings = [*scan_warnings(scan, volume, settings), *analysis.warnings]
    return Segmentation(**vars(replace(analysis, warnings=warnings)), scan=scan, volume=volume)


@contextmanager
def naming_sample(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Sample {number}: {error}") from error

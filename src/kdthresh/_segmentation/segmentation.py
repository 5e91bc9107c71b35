"""A scan with its analysis, and the lazy volumes that follow from the two."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._analysis.analysis import Analysis, analyse
from kdthresh._analysis.formula import Line
from kdthresh._analysis.marks import Mark
from kdthresh._diagnostics import Diagnostic, RemediableError, of_severity
from kdthresh._diagnostics.analysis import POROSITY_GIVEN
from kdthresh._diagnostics.inputs import FILL_VALUE, WRONG_SIGN
from kdthresh._measure.base import Labelled
from kdthresh._method.porosity import porosity_map
from kdthresh._method.thresholds import Thresholds
from kdthresh._segmentation.description import Source
from kdthresh._segmentation.notes import region_notes, step_notes
from kdthresh._segmentation.scan import CountedScan, scan_warnings
from kdthresh._settings import Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.profile import Profile, porosity_profile, prepared_profile
from kdthresh._volume.label.labels import Greys, Labels, PorosityMap
from kdthresh._volume.prepared.plain import Plain, Prepared
from kdthresh._volume.region import Region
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
        notes = [*region_notes(self.volume)]
        if pair := self.volume.pair:
            notes += of_severity("note", pair.diagnostics)
        notes += [*step_notes(self.volume).values(), *self.classification_notes()]
        if self.is_given:
            notes.append(POROSITY_GIVEN(solid=self.porosity.solid_level))
        return notes

    def labels(self, level: ArrayLike | None = None) -> Labels:
        """`level` is a coarser copy of the image, to be shown in its place."""
        return Labels(self._voxels(level), self.thresholds.greys)

    def prepared(self, level: ArrayLike | None = None) -> Labels:
        return Greys(self._voxels(level))

    def porosity_map(self, level: ArrayLike | None = None) -> Labels:
        return PorosityMap(self._voxels(level, by_kind=True), self.thresholds.greys, self._line())

    def labelled(self, source: Source) -> Labelled:
        box = self.volume.region.box
        return Labelled(self.labels(), self.voids, box, source.voxel_size, source.unit)

    def profile(self) -> Profile:
        is_void = (np.array(self.roles) == "void").astype(float)
        build = prepared_profile if self.volume.preparation else porosity_profile
        return build(self.volume, self.thresholds.greys, self._line(), is_void)

    def _line(self) -> Line:
        """Return offsets and slopes: by class, and for prepared voxels by kind and class."""
        if self.counts.prepared:
            return self.formula.line(self.counts.prepared, self.thresholds.greys)
        return porosity_map(self.roles, self.porosity.void_level, self.porosity.solid_level)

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
            own = each.recipe_settings or for_sample(settings, each.volume.region)
            samples.append(segment_pooled(each, own))
    return replace(found, samples=tuple(samples))


def segment_pooled(
    scan: CountedScan, settings: Settings, thresholds: Thresholds | None = None
) -> Segmentation:
    """Analyse the whole region. Given its `thresholds`, this is quick enough for dragging."""
    best = scan.volume
    try:
        analysis = analyse(best.counts, settings, marks_of(best, settings), thresholds)
    except ValueError as error:
        # Values that were read wrongly are then the likely cause.
        for each in scan.warnings:
            if each.code in (WRONG_SIGN.code, FILL_VALUE.code) and each.remedy:
                message = f"{error} {each.message}"
                raise RemediableError(message, each.remedy.advice, each.remedy.flag) from error
        raise
    volume = next(each for each in (best, *best.alternatives) if each.counts is analysis.counts)
    warnings = [*scan_warnings(scan, volume, settings), *analysis.warnings]
    return Segmentation(**vars(replace(analysis, warnings=warnings)), scan=scan, volume=volume)


def marks_of(volume: CountedVolume, settings: Settings) -> tuple[Mark, ...]:
    """Return the marks of the pore and solid points that lie in the region."""
    known = volume.marks(settings.phase_points)
    return tuple(mark for point in settings.phase_points if (mark := known.get(point)))


def for_sample(settings: Settings, region: Region) -> Settings:
    """A sample keeps the points that lie in it, and chooses its own interpretation."""
    return replace(
        settings, interpretation=None, points=tuple(filter(region.holds, settings.phase_points))
    )


@contextmanager
def naming_sample(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Sample {number}: {error}") from error

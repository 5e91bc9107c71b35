"""Count an image that is segmented already, whether it was given as labels or as a scan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.labels import FEW_VALUES, SEGMENTED
from kdthresh._picture.padding.model import Outline, Padding
from kdthresh._pipeline import labels
from kdthresh._pipeline.inputs import Inputs
from kdthresh._pipeline.recounting import Cache
from kdthresh._recipe.recipe import Recipe
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.input_checks import coverage_warnings
from kdthresh._segmentation.scan import CountedScan
from kdthresh._settings import Settings, Steps, Values
from kdthresh._volume.count.volume import count_volume
from kdthresh._volume.crop import Crop, crop_of
from kdthresh._volume.label_image import count_values
from kdthresh._volume.look.survey import survey
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._volume.region import checked_region

ZERO_IS_OUTSIDE = Padding(0, Outline((), ()))


@dataclass(frozen=True)
class LabelCounter:
    inputs: Inputs
    stage: Callable[[str], Progress]
    client: Any
    cache: Cache

    @cached_property
    def _export(self) -> Recipe | None:
        """The image's own recipe, if it is one of our exports of labels."""
        return labels.export_recipe(self.inputs.scan)

    def is_segmented(self) -> bool:
        return self.cache.get("is segmented", partial(labels.is_segmented, self.inputs.scan.data))

    def count(self, settings: Settings, values: Values) -> CountedScan:
        inputs, export, data = self.inputs, self._export, self.inputs.scan.data
        slices = settings.slices or (_measured_slices(export, crop_of(data)) if export else None)
        own = Settings(region="all", slices=slices, drawn=settings.drawn)
        region = checked_region(data.shape, own, inputs.mask)
        if (counts := self.cache.values) is None:
            counts = count_values(data, region, self.stage("Listing values"), self.client)
            self.cache.values = counts
        image = labels.own_labels(data, export, counts) if export and values == Values() else None
        style = export.style if export and image is not None else Style()
        warnings: list[Diagnostic] = []
        if image is None:
            values = _completed(values, export, 0 in counts) if export else values
            image, warnings = labels.label_image(data, values, counts)
        surveyed = survey(image, replace(region, padding=ZERO_IS_OUTSIDE), advise=False)
        volume = count_volume(surveyed, self.stage("Measuring"), self.client)
        stored, misfits = inputs.recipe.settings_for(volume) if inputs.recipe else (None, [])
        warnings = [*inputs.warnings, *warnings, *coverage_warnings(volume), *misfits]
        return CountedScan(volume, tuple(warnings), (), stored, (labels.meanings(image),), style)

    def count_as_scan(
        self, settings: Settings, count: Callable[[Settings, Padding | None], CountedScan]
    ) -> CountedScan:
        """The automatic steps would alter the labels, so they are left out."""
        denoise = settings.steps and settings.steps.denoise
        if denoise != "auto" and (denoise or settings.roles != "auto"):
            return self._as_asked(count(settings, None), settings)
        is_unchanged = settings.classes == settings.roles == "auto" and not settings.thresholds
        if self._export and is_unchanged and not (settings.points or settings.marks):
            return _warned(self.count(settings, Values()), "it keeps its classes and their roles")
        needs_outline = settings.per_sample or settings.margin or settings.has_outside_marks
        needs_outline = needs_outline or settings.envelope is not None
        region = settings.region if needs_outline or settings.region == "cylinder" else "all"
        padding = ZERO_IS_OUTSIDE if self._export else None
        scan = count(replace(settings, region=region, steps=Steps()), padding)
        if not scan.volume.marks.interpretations:
            scan = replace(scan, volume=labels.with_every_value(scan.volume))
        return _warned(scan, "no voxel is altered, and which value is pore is only a guess")

    def _as_asked(self, scan: CountedScan, settings: Settings) -> CountedScan:
        if self._export:
            return _warned(scan, "its labels are taken for grey values")
        if settings.given_roles:
            return scan
        return replace(
            scan, notes=(FEW_VALUES(end="lowest" if settings.void == "dark" else "highest"),)
        )


def _measured_slices(export: Recipe, crop: Crop) -> tuple[Any, Any] | None:
    """An export may be of a box itself, and its recipe counts slices from the scan's first."""
    slices: Any = export.settings.slices
    if not (slices and (export.box or crop)):
        return slices
    first = (0, *export.corner_of(crop.whole))[-3]
    start, stop, _ = slice(*slices).indices(first + (1, *crop.whole)[-3])
    return crop.own_slices((start - first, stop - first))


def _completed(values: Values, export: Recipe, has_zero: bool) -> Values:
    """In our own export, what the user does not say is known from its recipe."""
    if values.outside and not values.pore:
        voids = (label for label, role in enumerate(export.roles, 1) if role == "void")
        values = replace(values, pore=tuple(voids))
    if has_zero and 0 not in (*values.pore, *values.outside):
        values = replace(values, outside=(0, *values.outside))
    return values


def _warned(scan: CountedScan, consequence: str) -> CountedScan:
    return replace(scan, warnings=(SEGMENTED(consequence=consequence), *scan.warnings))

"""A recipe: what repeats a segmentation, on its own scan or on another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._analysis.strokes import Marks
from kdthresh._diagnostics import Diagnostic, RemediableError
from kdthresh._diagnostics import inputs as kinds
from kdthresh._diagnostics.corrections import EDITS_UNUSED
from kdthresh._diagnostics.inputs import RECIPE_MISREAD, RECIPE_SHIFTED
from kdthresh._diagnostics.region import RECIPE_DRAWN
from kdthresh._formats.painting import read_painting
from kdthresh._formats.read import open_scan
from kdthresh._formats.storage.arrays import SIGN_SHIFT, SignedGreys, Stack
from kdthresh._method.thresholds import Thresholds
from kdthresh._painting import Painting
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.preparation.model import Preparation
from kdthresh._recipe.likeness import Likeness, fixed_figures, transferred
from kdthresh._recipe.migrations import READERS
from kdthresh._recipe.older_points import older_marks
from kdthresh._segmentation.description import Style
from kdthresh._segmentation.scan import CountedScan
from kdthresh._settings import Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike

MISFIT = 0.005
"""A recipe does not fit another scan if it puts that scan's porosity off by more than this."""


def reading_options(file: dict[str, Any] | None) -> dict[str, Any]:
    """Pick out the options that say how a file is read."""
    names = ("shape", "dtype", "offset", "dataset")
    return {
        name: value for name, value in (file or {}).items() if name in names and value is not None
    }


@dataclass(frozen=True, eq=False)
class Recipe:
    path: Path
    product: str
    settings: Settings
    """With the thresholds, the roles and the end points fixed."""
    style: Style
    region: Region
    """With the geometry that was found on the original image, and no shape or mask."""
    masks: tuple[Path, ...] | None
    """Where the mask may be. None if there was none."""
    fingerprint: str | None
    voxels: int | None
    placement: dict[str, Any] | None
    readers: int
    """The version of the file readers that read its scan."""
    preparation: Preparation | None
    likeness: Likeness
    roles: tuple[str, ...]
    marks: Marks
    """What its marks made of the interpretations."""
    edits: dict[str, Any] | None
    """Where the side file with its edits is, which slices they lie on, and their checksum."""
    samples: tuple["Recipe", ...] = ()
    file: dict[str, Any] | None = None
    """Where the scan was, and how it was opened."""
    pair: Pair | None = None
    saturated: dict[str, Any] | None = None
    """The same as `file`, for the saturated scan."""
    is_like: bool = False
    box: tuple[tuple[int, int], ...] = ()
    """The box that it was made on. The geometry and the preparation count from its corner."""

    def corner_of(self, shape: Sequence[int]) -> tuple[int, ...]:
        """Return the scan's index of an export's first voxel.

        A copy of the panel's labels has the whole stack's shape, even if they are of a box.
        """
        is_of_box = tuple(stop - start for start, stop in self.box) == tuple(shape[-3:])
        starts = [start for start, _ in self.box] if is_of_box else []
        return (*[0] * (len(shape) - len(starts)), *starts)

    @property
    def scan_paths(self) -> list[Path]:
        return self.paths_of(self.file or {})

    def paths_of(self, file: dict[str, Any]) -> list[Path]:
        """Return where a scan may be."""
        names = (file.get(key) for key in ("relative", "path"))
        return [self.path.parent / name for name in names if isinstance(name, str)]

    def is_of_kind(self, path: Path) -> bool:
        return any(each.suffix.lower() == path.suffix.lower() for each in self.scan_paths)

    def for_others(self) -> "Recipe":
        """Keep the decisions, and drop all that belongs to the first scan alone."""
        settings = replace(
            self.settings, slices=None, box=None, drawn=Painting(), match_porosity=None
        )
        masks = () if self.masks is not None else None
        return replace(
            self,
            settings=settings,
            masks=masks,
            fingerprint=None,
            samples=(),
            is_like=True,
            edits=None,
        )

    def mask_file(self) -> Path | None:
        if self.masks is None or self.is_like:
            return None
        if found := next(filter(Path.exists, self.masks), None):
            return found
        fault = f"{self.masks[0]} is missing" if self.masks else "was not saved"
        message = f"Cannot repeat {self.path}: its mask {fault}."
        raise RemediableError(message, "Put the mask back, or give it.", "--mask FILE")

    @property
    def edits_file(self) -> Path | None:
        return next(filter(Path.exists, self.paths_of(self.edits or {})), None)

    def _read_edits(self, stored: dict[str, Any]) -> Painting:
        paths, fault = self.paths_of(stored), "were not saved"
        if file := self.edits_file:
            image, fault = open_scan(file).data, f"in {file} have been changed"
            if max(stored["slices"], default=0) < math.prod(image.shape[:-2]):
                edits = read_painting(image, "edits", stored["slices"])
                if edits.checksum == stored["checksum"]:
                    return edits
        elif paths:
            fault = f"in {paths[0]} are missing"
        message = f"Cannot repeat {self.path}: its edits {fault}."
        raise RemediableError(message, "Put the edits back, or give them.", "--edits FILE")

    def marks_for(self, volume: CountedVolume) -> Marks:
        """Return what the marks decided, for the recipe's own scan."""
        if self.marks.is_older and not self.marks.interpretations:
            return older_marks(volume, self.settings.points)
        return self.marks

    def style_for(self, scan: CountedScan) -> Style:
        """Other labels have other classes, which the recipe's names and colours would not fit."""
        is_other = self.settings.values and scan.volume.fingerprint != self.fingerprint
        return scan.style if is_other else self.style

    def with_geometry(self, region: Region, data: ArrayLike) -> Region:
        """On the original image the stored geometry holds. On another, it is found anew."""
        stored = self.region
        is_complete = region.kind == stored.kind and (region.kind == "cylinder") == bool(
            stored.cylinder
        )
        # What was fitted to some slices says nothing of the others.
        is_fitted = stored.slices in (None, region.slices) or not (
            self.settings.steps or stored.outline
        )
        is_fitted &= region.radius == stored.radius
        if not is_complete or not is_fitted or fingerprint(data) != self.fingerprint:
            return region
        names = "padding", "cylinder", "lettering", "outline", "alternatives", "diagnostics"
        return replace(region, located=True, **{name: getattr(stored, name) for name in names})

    def of_sample(self, number: int, is_stored: bool) -> "Recipe":
        """A sample with no recipe of its own gets the thresholds and end points of them all."""
        if is_stored and number <= len(self.samples):
            return self.samples[number - 1]
        return replace(
            self,
            voxels=None,
            marks=Marks(),
            settings=replace(self.settings, interpretation=None, points=()),
        )

    def settings_for(self, volume: CountedVolume) -> tuple[Settings, list[Diagnostic]]:
        """Return the settings to analyse a counted volume with, and warnings on how they fit."""
        warnings = []
        if self.product == "edited_labels":
            warnings.append(kinds.RECIPE_PAINTED())
        if "\N{REPLACEMENT CHARACTER}" in "".join(self.style.names):
            warnings.append(kinds.RECIPE_ENCODING())
        if volume.fingerprint == self.fingerprint:
            if self.voxels not in (None, volume.voxels):
                warnings.append(kinds.RECIPE_REGION(voxels=volume.voxels, stored=self.voxels))
            if self.edits:
                return replace(self.settings, edits=self._read_edits(self.edits)), warnings
            return self.settings, warnings
        if self.edits:
            warnings.append(EDITS_UNUSED())
        if self.masks is not None and volume.region.mask is None:
            warnings.append(kinds.RECIPE_MASK_UNUSED())
        if self.region.drawn:
            warnings.append(RECIPE_DRAWN(use="used" if volume.region.drawn else "left out"))
        if self.settings.values:
            return self.settings, warnings
        settings = self._without_own_scan()
        if not self.is_like:
            if reasons := self._misfits(volume, settings):
                warnings.append(kinds.RECIPE_MISFIT(reasons="; ".join(reasons)))
            return settings, warnings
        settings, reasons = transferred(settings, volume, self.preparation, self.likeness)
        if reasons:
            warnings.append(kinds.RECIPE_UNLIKE(reasons=" and ".join(reasons)))
        return settings, warnings

    def _without_own_scan(self) -> Settings:
        """Marks, a given porosity and the thresholds' evidence belong to the original scan."""
        stored = self.settings
        assert stored.thresholds
        # Where the user settled the roles, another scan's alternatives do not count.
        is_settled = bool(stored.interpretation or stored.has_phase_marks)
        return replace(
            stored,
            thresholds=Thresholds.by_hand(stored.thresholds.greys),
            points=(),
            marks=Painting(),
            match_porosity=None,
            interpretation=None,
            has_found_roles=stored.has_found_roles and not is_settled,
        )

    def _misfits(self, volume: CountedVolume, settings: Settings) -> list[str]:
        """Compare with what the same decisions give when they follow this scan's grey values."""
        try:
            fitted, reasons = transferred(settings, volume, self.preparation, self.likeness)
        except ValueError:
            return ["its classes are not found there"]
        own, other = (fixed_figures(volume.counts, each) for each in (settings, fitted))
        if max(abs(own.total - other.total), abs(own.resolved - other.resolved) / 2) > MISFIT:
            reasons.append(f"with end points of its own, the porosity would be {other.total:.3f}")
        if self.masks is not None and volume.region.mask is not None:
            before = self.likeness.fractions or np.inf
            if np.abs(own.fractions - before).max() > MISFIT:
                reasons.append("the mask holds other volume fractions, so check where it lies")
        return reasons


def brought_up_to_date(
    recipe: Recipe, data: ArrayLike, faults: Sequence[str]
) -> tuple[Recipe, list[Diagnostic]]:
    """Return the recipe to apply to `data`, and a warning for each way that it was misread."""
    if recipe.readers >= READERS or recipe.is_like:
        return recipe, []
    warnings = [RECIPE_MISREAD(fault=fault) for fault in faults]
    if (unsigned := _as_stored(data)) is None:
        return recipe, warnings
    settings, region = recipe.settings, recipe.region
    assert settings.thresholds
    thresholds = replace(settings.thresholds, greys=settings.thresholds.greys - SIGN_SHIFT)
    ends = tuple(replace(end, grey=end.grey - SIGN_SHIFT) for end in settings.fixed_end_points)
    padding = region.padding and replace(region.padding, value=region.padding.value - SIGN_SHIFT)
    is_original = fingerprint(unsigned) == recipe.fingerprint
    shifted = replace(
        recipe,
        settings=replace(settings, thresholds=thresholds, end_points=ends),
        region=replace(region, padding=padding),
        likeness=Likeness(tuple(end.grey for end in ends)),
        fingerprint=fingerprint(data) if is_original else recipe.fingerprint,
        readers=READERS,
    )
    return shifted, [*warnings, RECIPE_SHIFTED(shift=SIGN_SHIFT)]


def _as_stored(data: ArrayLike) -> ArrayLike | None:
    if isinstance(data, SignedGreys):
        return data.stored
    if isinstance(data, Stack) and isinstance(data.slices[0], SignedGreys):
        slices = [part.stored for part in data.slices if isinstance(part, SignedGreys)]
        return Stack(data.path, data.shape[:-2], slices)
    return None

"""A recipe: what repeats a segmentation, on its own scan or on another."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._formats.errors import UnreadableError
from kdthresh._method.candidates import Evidence
from kdthresh._method.thresholds import Thresholds
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.preparation.model import Preparation
from kdthresh._picture.steps import Steps
from kdthresh._recipe.likeness import Likeness, carried
from kdthresh._results.tables import Style
from kdthresh._settings import Settings, finite_numbers
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.region import Region, checked_region
from kdthresh._volume.segmentation import Segmentation, analyse
from kdthresh._voxels import ArrayLike

MISFIT = 0.005
"""A recipe that is further off on another scan, in porosity, does not fit it."""
_MISFIT = (
    "The recipe was made on another scan, and does not fit this one: {}. --like fits its "
    "decisions to this scan."
)
_UNLIKE = "This scan does not resemble the recipe's: {}. Check the labels, or segment it anew."
_NO_MASK = "The recipe's mask belongs to its own scan, and is not used. Give one with --mask."


def reading_options(file: dict[str, Any] | None) -> dict[str, Any]:
    names = ("shape", "dtype", "offset", "dataset")
    return {name: value for name, value in (file or {}).items() if name in names}


@dataclass(frozen=True, eq=False)
class Recipe:
    path: Path
    product: str
    settings: Settings
    evidence: tuple[Evidence, ...]
    style: Style
    region: Region
    """With the geometry that was found on the original image, and no shape or mask."""
    masks: tuple[Path, ...] | None
    """Where the mask may be; None if there was none."""
    fingerprint: str | None
    voxels: int | None
    placement: dict[str, Any] | None
    reading: int
    steps: Steps | None = None
    preparation: Preparation | None = None
    samples: tuple["Recipe", ...] = ()
    likeness: Likeness | None = None
    file: dict[str, Any] | None = None
    """Where the scan was, and how it was opened."""
    pair: Pair | None = None
    saturated: dict[str, Any] | None = None
    """As `file`."""
    is_like: bool = False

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
        region = replace(self.region, slices=None)
        masks = () if self.masks is not None else None
        return replace(self, region=region, masks=masks, fingerprint=None, samples=(), is_like=True)

    def mask_file(self) -> Path | None:
        if self.masks is None or self.is_like:
            return None
        if found := next(filter(Path.exists, self.masks), None):
            return found
        cause = f"its mask {self.masks[0]} is missing" if self.masks else "its mask was not saved"
        raise UnreadableError(self.path, cause, "Put the mask back, or give it with --mask.")

    def region_for(
        self, data: ArrayLike, mask: Any, kind: Any = None, slices: Any = None, margin: Any = None
    ) -> Region:
        """On the original image the stored geometry holds; on another, it is found anew."""
        stored = self.region
        kind = kind or stored.kind
        margin = stored.margin if margin is None and kind == stored.kind else margin
        region = checked_region(data.shape, kind, mask, slices or stored.slices, margin)
        is_whole = kind == stored.kind and (kind == "cylinder") == bool(stored.cylinder)
        # What was fitted to some slices says nothing of the others.
        is_fitted = stored.slices is None or slices is None or not (self.steps or stored.envelope)
        if not is_whole or not is_fitted or fingerprint(data) != self.fingerprint:
            return region
        names = "padding", "cylinder", "lettering", "envelope", "alternatives", "diagnostics"
        return replace(region, located=True, **{name: getattr(stored, name) for name in names})

    def of_sample(self, number: int, is_stored: bool) -> "Recipe":
        """Without one of its own, a sample gets the thresholds and levels of them all."""
        if is_stored and number <= len(self.samples):
            return self.samples[number - 1]
        return replace(self, voxels=None, settings=replace(self.settings, reading=None, points=()))

    def apply(self, measured: CountedVolume) -> Segmentation:
        """The evidence was for the original histogram; on any other, thresholds are manual."""
        is_original, advice = measured.fingerprint == self.fingerprint, list(measured.advice)
        if self.product == "edited_labels":
            advice.append("The recipe's labels were painted on; the painting is not repeated.")
        if "\N{REPLACEMENT CHARACTER}" in "".join(self.style.names):
            advice.append("Some letters of the class names are lost. Save the recipe as UTF-8.")
        if is_original and self.voxels not in (None, measured.voxels):
            advice.append(
                f"The region holds {measured.voxels:,} voxels, but held {self.voxels:,} when the "
                "recipe was saved. Check the mask and the region."
            )
        measured = replace(measured, advice=tuple(advice))
        if is_original:
            thresholds = Thresholds(np.array(self.settings.thresholds), self.evidence)
            return analyse(measured, self.settings, thresholds)
        settings = replace(self.settings, points=(), match_porosity=None, reading=None)
        if self.settings.reading or any(each.kind != "outside" for each in self.settings.points):
            # The user has settled the roles, so this scan's rival readings do not count.
            settings = replace(settings, stored=replace(settings.stored, has_found_roles=False))
        likeness = self.likeness or Likeness(self._levels())
        if self.is_like:
            found, reasons = carried(measured, settings, self.preparation, likeness)
            doubts = [_UNLIKE.format(" and ".join(reasons))] * bool(reasons)
            doubts += [_NO_MASK] * (self.masks is not None and measured.region.mask is None)
        else:
            found = analyse(measured, settings)
            doubts = self._misfits(found, likeness)
        # As advice, so that they outlast a change of the lines in the panel.
        measured = replace(measured, advice=(*measured.advice, *doubts)) if doubts else measured
        return analyse(measured, found.settings, found.thresholds)

    def _levels(self) -> tuple[float, ...]:
        if made := self.preparation:
            return made.contrast.void, made.contrast.solid
        return finite_numbers("levels", self.settings.levels)

    def _misfits(self, found: Segmentation, likeness: Likeness) -> list[str]:
        """Compare with what the same decisions give when they follow this scan's own greys."""
        try:
            fitted, reasons = carried(found.measured, found.settings, self.preparation, likeness)
        except ValueError:
            return [_MISFIT.format("its classes are not found there")]
        own, other = found.porosity, fitted.porosity
        if max(abs(own.total - other.total), abs(own.resolved - other.resolved) / 2) > MISFIT:
            reasons.append(f"with levels of its own, the porosity would be {other.total:.3f}")
        if self.masks is not None and found.measured.region.mask is not None:
            was = likeness.fractions or np.inf
            if np.abs(found.fractions - was).max() > MISFIT:
                reasons.append("the mask holds other shares of the classes, so check where it lies")
        return [_MISFIT.format("; ".join(reasons))] * bool(reasons)

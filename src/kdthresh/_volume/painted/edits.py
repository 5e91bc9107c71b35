"""Count what lay under the voxels that the user has set by hand."""

import numpy as np

from kdthresh._analysis.edits import Edited
from kdthresh._painting import Painting, Patch
from kdthresh._picture.preparation.packing import KIND_BITS, KINDS, LAST_GREY
from kdthresh._volume.machinery.blocks import box_at
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._volume.prepared.plain import Prepared
from kdthresh._voxels import Array, Box


class EditCounter:
    """It keeps each slice's counts, so that a stroke of the brush reads one slice."""

    def __init__(self, voxels: Prepared, width: float = 1.0) -> None:
        """`width` is that of the histogram's bins, if the voxels are not packed."""
        self._voxels, self._width = voxels, width
        self._last: tuple[Painting, dict[Patch, Array], Edited | None] = Painting(), {}, None

    def count(self, edits: Painting) -> Edited | None:
        """Edits on slices that are not measured are left out."""
        before, known, edited = self._last
        if edits != before:
            edits.require_shape(self._voxels.shape, "edits")
            boxes = {patch: box for patch in edits.patches if (box := self._box_of(patch))}
            rows = {p: known[p] if p in known else self._rows(p, box) for p, box in boxes.items()}
            edited = _edited(np.hstack(list(rows.values()))) if rows else None
            self._last = edits, rows, edited
        return edited

    def _box_of(self, patch: Patch) -> Box | None:
        leading = self._voxels.shape[:-2]
        index = np.unravel_index(patch.number, leading) if leading else ()
        pairs = zip(index, self._voxels.region.box, strict=False)
        is_measured = all(part.start <= at < part.stop for at, part in pairs)
        return (*box_at(index), *patch.window) if is_measured else None

    def _rows(self, patch: Patch, box: Box) -> Array:
        voxels, painted = self._voxels, patch.values
        values, flags = voxels.block(box)
        values, edits = values.reshape(painted.shape)[painted > 0], painted[painted > 0]
        if isinstance(voxels, PackedVoxels):
            is_inside, scale = values > 0, voxels.preparation.before
            greys, kinds = voxels.greys(values), (values & KINDS).clip(1) - 1
            before = scale.first + scale.step * ((values >> KIND_BITS) & LAST_GREY)
        else:
            is_inside = np.isfinite(values)
            if flags is not None:
                is_inside &= flags.reshape(painted.shape)[painted > 0] != 0
            greys = before = np.ceil(values / self._width - 0.5) * self._width
            kinds = np.zeros(values.size, int)
        levels, bins = np.unique(np.where(is_inside, greys, np.nan), return_inverse=True)
        keys, alike = np.unique((bins * 4 + edits) * 4 + kinds, return_inverse=True)
        sums = np.bincount(alike, np.where(is_inside, before, 0))
        slices = np.full(keys.size, patch.number)
        return np.array(
            [slices, keys // 4 % 4, levels[keys // 16], keys % 4, np.bincount(alike), sums]
        )


def _edited(rows: Array) -> Edited:
    slices, values, greys, kinds, counts, sums = rows
    return Edited(slices.astype(int), values.astype(int), greys, kinds.astype(int), counts, sums)

"""Labels, greys and porosities that follow from the prepared voxels' words."""

import numpy as np

from kdthresh._method.formula import Line
from kdthresh._method.histogram import Floats
from kdthresh._picture.words import BIN_SHIFT, KIND_BITS, KINDS, LAST_GREY
from kdthresh._volume.blocks import as_rows
from kdthresh._volume.labels import Labels
from kdthresh._volume.prepared import Words, bin_greys, word_cuts
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, Box


class PreparedLabels(Labels):
    """Its `data` are the words, so whoever keeps them can label them again without a read."""

    def __init__(self, words: Words, thresholds: Floats) -> None:
        super().__init__(words, Region(words.shape, "all"), thresholds)
        self._words, self._cuts = words, word_cuts(words, thresholds)

    def read(self, box: Box) -> Array:
        return self._words.computed(
            box, self.dtype, lambda words, out: self._compute(words, None, out)
        )

    def slabs(self) -> list[Box]:
        return self._words.slabs(self.region.box)

    def _compute(self, greys: Array, inside: Array | None, out: Array) -> None:
        from kdthresh._volume import kernels

        rows = as_rows(greys)
        kernels.label(rows, as_rows(None), self._cuts, 0, out.reshape(rows.shape))


class PreparedGreys(PreparedLabels):
    """The greys that the thresholds apply to; NaN outside the region."""

    def __init__(self, words: Words) -> None:
        super().__init__(words, np.zeros(1))
        self.dtype, self._greys = np.dtype(np.float32), bin_greys(words)

    def _compute(self, greys: Array, inside: Array | None, out: Array) -> None:
        out[...] = np.where(greys, self._greys[greys >> BIN_SHIFT], np.float32(np.nan))


class PreparedPorosityMap(PreparedLabels):
    """Each voxel's porosity, not clipped, so that its mean is the total; NaN outside."""

    def __init__(self, words: Words, thresholds: Floats, line: Line) -> None:
        super().__init__(words, thresholds)
        self.dtype, before = np.dtype(np.float32), words.preparation.before
        offsets, slopes = (np.pad(part, [(1, 0), (1, 0)], constant_values=np.nan) for part in line)
        self._offsets, self._slopes = offsets + slopes * before.first, slopes * before.step

    def _compute(self, greys: Array, inside: Array | None, out: Array) -> None:
        labels: Array = np.empty(greys.shape, np.uint8)
        super()._compute(greys, inside, labels)
        part = greys & KINDS, labels
        out[...] = self._offsets[part] + self._slopes[part] * ((greys >> KIND_BITS) & LAST_GREY)

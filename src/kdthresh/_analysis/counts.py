"""All that the analysis knows of a scan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kdthresh._analysis.classifier import Classifier
from kdthresh._analysis.formula import Moments
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.strokes import Marks
from kdthresh._method.histogram import Histogram
from kdthresh._method.search import Search
from kdthresh._method.thresholds import require_greys


@dataclass(frozen=True, eq=False)
class Counts:
    """What depends on no setting is cached here, so that analysing again is quick."""

    histogram: Histogram
    prepared: Moments | None = None
    """None for a plain histogram."""
    interpretations: tuple[Interpretation, ...] = ()
    uncertainty: float = 0.0
    """How far the outline and the beam-hardening correction may put the porosity off."""
    is_gain: bool = False
    """Whether the values are the gain from a dry to a saturated scan."""
    bin_width: float = 0.0
    """0 where each bin holds only one grey value."""
    outlines: tuple[tuple[str, "Counts | None", bool], ...] = ()
    """Each other outline's description, any counts inside it, and whether it is plausible."""
    marks: Marks = Marks()
    is_by_role: bool = False
    """Whether the marks have made every voxel count by its class's role, edges too."""
    guide: "Counts | None" = None
    """The counts before any Outside mark. Thresholds are found on them, so that they stay."""
    label_roles: tuple[str, ...] = ()
    """If the values are labels, the role of each, from 1."""

    @cached_property
    def search(self) -> Search:
        if self.guide and self.guide.histogram is self.histogram:
            return self.guide.search
        require_greys(self.histogram, 2)
        return Search(self.histogram)

    @cached_property
    def moments(self) -> Moments:
        """A plain histogram has only one kind of voxel."""
        if self.prepared:
            return self.prepared
        counts = self.histogram.counts.astype(float)[np.newaxis]
        return Moments(self.histogram, counts, counts * self.histogram.centers)

    @cached_property
    def classifier(self) -> Classifier:
        return Classifier(self.search, self.moments, self.interpretations, self.uncertainty)

"""A volume whose voxels have been counted, wholly or in a sample."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from kdthresh._analysis.counts import Counts
from kdthresh._analysis.edits import Edited
from kdthresh._analysis.strokes import Marks
from kdthresh._painting import Painting
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.preparation.model import Preparation
from kdthresh._settings import Steps
from kdthresh._volume.count.tally import PreparedTally, Tally
from kdthresh._volume.crop import Crop, crop_of
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.painted.edits import EditCounter
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._volume.prepared.plain import Plain
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike


@dataclass(frozen=True)
class Observations:
    """What the passes noticed beside the counts."""

    not_finite: int = 0
    holder: float = 0.0
    """The fraction of the region that seems to lie round a cylindrical sample."""
    signs: tuple[str, ...] | None = None
    """The artefacts that need the automatic steps. None where they were not looked for."""


@dataclass(frozen=True, eq=False)
class CountedVolume:
    data: ArrayLike
    region: Region
    tally: Tally | PreparedTally
    summaries: Array | None = None
    """Each slice has one, from `Tally.add`. It is None while only a sample has been counted."""
    observed: Observations = field(default_factory=Observations)
    steps: Steps | None = None
    sign: int = 1
    """This is -1 where pores are bright."""
    alternatives: tuple["CountedVolume", ...] = ()
    """The same volume, counted inside each of the region's alternative outlines."""
    marks: Marks = Marks()
    guide: "CountedVolume | None" = None
    """The same volume, counted before any Outside mark had changed the region."""

    @property
    def pair(self) -> Pair | None:
        """This is None unless the values are the gain from a dry to a saturated scan."""
        return getattr(self.data, "pair", None)

    @property
    def crop(self) -> Crop:
        """Where these voxels lie in the whole stack."""
        return crop_of(self.data)

    @property
    def packed(self) -> PackedVoxels | None:
        return self.tally.packed if isinstance(self.tally, PreparedTally) else None

    @property
    def preparation(self) -> Preparation | None:
        return self.packed.preparation if self.packed else None

    @property
    def grey_step(self) -> float:
        """The width of the histogram's bins."""
        tally = self.tally
        return tally.grid.width if isinstance(tally, Tally) else tally.packed.preparation.bins.step

    @cached_property
    def counts(self) -> Counts:
        tally, inside = self.tally, dict(enumerate(self.alternatives))
        outlines = tuple(
            (
                outline.description,
                inside[index].counts if index in inside else None,
                outline.is_plausible,
            )
            for index, outline in enumerate(self.region.alternatives)
        )
        if isinstance(tally, Tally):
            grid = tally.grid
            is_binned = not grid.exact and (grid.dtype.kind == "f" or grid.width > 1)
            counts = Counts(tally.histogram, bin_width=grid.width if is_binned else 0.0)
            counts = replace(counts, label_roles=getattr(self.data, "roles", ()))
        else:
            made, moments = tally.packed.preparation, tally.moments
            known = self.marks.interpretations or made.interpretations
            counts = Counts(moments.histogram, moments, known, made.uncertainty, bool(self.pair))
            counts = replace(counts, is_by_role=made.is_marked)
        guide = self.guide.counts if self.guide else None
        return replace(counts, outlines=outlines, marks=self.marks, guide=guide)

    def with_marks(self, marks: Marks, guide: "CountedVolume | None" = None) -> "CountedVolume":
        """By default the guide is this volume, whose fitted density then serves again."""
        others = tuple(each.with_marks(marks) for each in self.alternatives)
        return replace(self, marks=marks, guide=guide or self, alternatives=others)

    def with_preparation(self, preparation: Preparation) -> "CountedVolume":
        """The counts are kept, so count again unless the voxels are prepared as before."""
        assert isinstance(self.tally, PreparedTally)
        packed = PackedVoxels(self.data, self.region, preparation)
        return replace(self, tally=replace(self.tally, packed=packed))

    @cached_property
    def voxels(self) -> int:
        return int(self.counts.histogram.counts.sum())

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.data)

    @cached_property
    def _edit_counter(self) -> EditCounter:
        if isinstance(self.tally, Tally):
            return EditCounter(Plain(self.data, self.region), self.tally.grid.width)
        return EditCounter(self.tally.packed)

    def edited(self, edits: Painting) -> Edited | None:
        edits = self.crop.own_painting(edits)
        return self._edit_counter.count(edits) if edits else None

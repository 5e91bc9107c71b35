"""What `segment` returns."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._method.porosity import Porosity
from kdthresh._results.export import Morphology
from kdthresh._results.pore_space import PoreSpace, pore_sentences, pore_space, pore_space_object
from kdthresh._results.sizes import size_sentences, size_warnings, sizes_object
from kdthresh._results.tables import Source, Style, class_rows
from kdthresh._volume.frames import FrameOf
from kdthresh._volume.segmentation import Segmentation


@dataclass(frozen=True)
class EmptyFrame:
    """Keeps the place of a time point that has nothing to measure."""

    warnings: list[str]
    voxels: int = 0
    porosity: Porosity = field(default_factory=lambda: Porosity(*[math.nan] * 7))


class Result:
    """A segmented image.

    Attributes
    ----------
    thresholds : ndarray, shape (C - 1,)
    evidence : list of str
        For each threshold: "valley", "deconvolved", "weak" or "manual".
    labels : array-like of uint8
        Computed where indexed; ``numpy.asarray`` computes it all.
    prepared : array-like of float
        The greys that the thresholds apply to; NaN outside the region. Lazy, as `labels` is.
    porosity : Porosity
    given : bool
        Whether the total was given with ``match_porosity``, and not measured.
    readings : list of dict
        With ``auto=True``, the ways to tell the scan, best first: each one's number, sentence,
        total and resolved porosity.
    pore_space : PoreSpace or None
        If it was asked for.
    sizes : dict or None
        With ``sizes=True``: the local thickness of pores and solid, and the walls' area.
    size_map : array-like of float or None
        With it, the pores' local thickness, and 0 elsewhere. Lazy, as `labels` is.
    pair : dict or None
        With a ``saturated`` scan: the `matrix` from the dry scan's indices to its own, and the
        share of the region in pores that stayed `unfilled`.
    classes : list of dict
        Each class's label, name, role, grey range, voxels, fraction and volume.
    voxels : int
        Those inside the region.
    notes : list of str
        What each step did.
    warnings : list of str
    frames : list of Result
        With ``per_frame=True``, one for each time point; else empty. A blank one has only
        `warnings`, no `voxels`, and a `porosity` of NaN.
    samples : list of Result
        With ``per_sample=True``, one for each sample, in the order that the notes give; else empty.
    """

    def __init__(
        self,
        found: Segmentation,
        source: Source,
        style: Style,
        is_flat: bool,
        more: Morphology = Morphology(),
        frames: Sequence["Result | EmptyFrame"] = (),
        samples: Sequence["Result"] = (),
    ) -> None:
        self._found, self._source, self._style = found, source, style
        self.thresholds: Floats = found.thresholds.greys.copy()
        self.evidence: list[str] = list(found.thresholds.evidence)
        self.labels: Any = np.asarray(found.labels())[0] if is_flat else found.labels()
        self.prepared: Any = np.asarray(found.prepared())[0] if is_flat else found.prepared()
        pores, sizes = more.pores, more.sizes
        self.sizes = sizes_object(sizes, source) if sizes else None
        self.size_map: Any = sizes and (np.asarray(sizes.map)[0] if is_flat else sizes.map)
        self.pore_space: PoreSpace | None = pore_space(pores) if pores else None
        self.notes = [*found.notes, *(pore_sentences(pores, source)[2:] if pores else ())]
        self.notes += size_sentences(sizes, source) if sizes else []
        self.porosity: Porosity = found.porosity
        self.given = found.is_given
        pair = found.measured.pair
        self.pair = pair and {"matrix": pair.matrix.tolist(), "unfilled": pair.unfilled}
        self.readings = found.interpretations
        self.classes = class_rows(found, source, style)
        self.voxels = found.measured.voxels
        empty = (each.warnings[0] for each in frames if isinstance(each, EmptyFrame))
        self.warnings: list[str] = [*found.warnings, *empty]
        self.warnings += size_warnings(sizes, source) if sizes else []
        self.frames, self.samples = list(frames), list(samples)
        if index := found.measured.region.frame:
            self.labels, self.prepared = FrameOf(self.labels, index), FrameOf(self.prepared, index)
            self.size_map = sizes and FrameOf(sizes.map, index)

    def __repr__(self) -> str:
        return (
            f"<Result: thresholds {self.thresholds.tolist()}, porosity {self.porosity.total:.4f}>"
        )


def json_objects(result: Result) -> list[dict[str, Any]]:
    """Return one object for each frame or sample if those were measured, and else one for all."""
    frames = [{"frame": number} | json_object(each) for number, each in enumerate(result.frames)]
    samples = [{"sample": n} | json_object(each) for n, each in enumerate(result.samples, 1)]
    return frames or samples or [json_object(result)]


def json_object(result: Result | EmptyFrame) -> dict[str, Any]:
    """Return the object that `--json` prints."""
    if isinstance(result, EmptyFrame):
        return {"voxels": 0, "porosity": None, "warnings": result.warnings}
    size = result._source.voxel_size
    return {
        "shape": list(result.labels.shape),
        "voxel_size": size and list(size[-result.labels.ndim :]),
        "unit": result._source.unit,
        "voxels": result.voxels,
        "thresholds": result.thresholds.tolist(),
        "evidence": result.evidence,
        "classes": result.classes,
        "porosity": asdict(result.porosity),
        **({"pore_space": pore_space_object(result.pore_space)} if result.pore_space else {}),
        **({"sizes": result.sizes} if result.sizes else {}),
        **({"pair": result.pair} if result.pair else {}),
        "given": result.given,
        "readings": result.readings,
        "notes": result.notes,
        "warnings": result.warnings,
    }

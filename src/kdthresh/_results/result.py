"""What `segment` and `measure` return."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from kdthresh._diagnostics import Diagnostic, of_severity
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._method.histogram import Floats
from kdthresh._method.porosity import Porosity
from kdthresh._results.arrays import ResultArray
from kdthresh._results.findings import Findings
from kdthresh._results.tables import as_columns, class_rows, profile_rows, table_rows
from kdthresh._voxels import Array, LazyArray


class _Diagnosed:
    def __init__(self, diagnostics: list[Diagnostic]) -> None:
        self._diagnostics = diagnostics
        self.diagnostics = [each.as_json() for each in diagnostics]
        self.notes = [str(each) for each in of_severity("note", diagnostics)]
        self.warnings = [str(each) for each in of_severity("warning", diagnostics)]


class EmptyFrame(_Diagnosed):
    """Keeps the place of a time point that has nothing to measure."""

    voxels, porosity = 0, Porosity(*[math.nan] * 7)


class Result(_Diagnosed):
    """A segmented image. It can be pickled.

    Attributes
    ----------
    thresholds : ndarray, shape (C - 1,)
        Empty for labels that were measured as they are, whose end points are NaN too.
    evidence : list of str
        For each threshold: "valley", "deconvolved", "weak" or "manual".
    labels : array-like of uint8
        Lazy: indexing computes only what it asks for, and any other operation computes it all.
    prepared : array-like of float
        The grey values that the thresholds apply to; NaN outside the region. Lazy.
    porosity_map : array-like of float32
        Each voxel's porosity, whose mean is the total; NaN outside the region. Lazy.
    porosity : Porosity
    given : bool
        Whether the total was given with ``match_porosity``, and not measured.
    readings : list of dict
        With ``auto=True``, the interpretations, best first: each one's number (`reading`),
        description (`says`), `total` and `resolved` porosity.
    classes : list of dict
        Each class's label, name, role, range of grey values, voxels, volume fraction and volume.
    tables : dict of dict of ndarray
        The columns of "classes", of "profile", and of each measurement's tables.
    pore_space, sizes, size_map
        Each measurement and its maps, under the name of its option; None unless it was asked for.
    pair : dict or None
        With a ``saturated`` scan: the `matrix` from the dry scan's indices to its own, and the
        volume fraction of the pores that stayed `unfilled`.
    box : list or None
        With a ``box``: its start and stop on each axis. The arrays then have the box's shape.
    specimen : dict
        The sample's `volume` and outer `surface_area`, in the voxel size's unit or in voxels, and
        the radius of its `envelope`, which is None if no ball wrapped it.
    voxels : int
        The number inside the region.
    diagnostics : list of dict
        Each note and warning, with its `code`, `severity`, `message`, `remedy` and `figures`.
    notes, warnings : list of str
        The same as sentences.
    frames : list of Result
        With ``per_frame=True``, one for each time point. A blank one has only its diagnostics,
        no `voxels`, and a `porosity` of NaN.
    samples : list of Result
        With ``per_sample=True``, one for each sample, in the order that the notes give.
    """

    def __init__(
        self,
        findings: Findings,
        is_flat: bool = False,
        frames: Sequence["Result | EmptyFrame"] = (),
        samples: Sequence["Result"] = (),
    ) -> None:
        empty = (each._diagnostics[0] for each in frames if isinstance(each, EmptyFrame))
        super().__init__([*findings.diagnostics, *empty])
        found, self._findings = findings.found, findings

        def array(source: LazyArray) -> Any:
            return (
                np.asarray(source)[0] if is_flat else ResultArray(source, found.volume.region.frame)
            )

        shown = slice(0 if found.is_of_labels else None)
        self.thresholds: Floats = found.thresholds.greys[shown].copy()
        self.evidence: list[str] = list(found.thresholds.evidence[shown])
        self.labels, self.prepared = array(found.labels()), array(found.prepared())
        self.porosity_map = array(found.porosity_map())
        self.porosity, self.given = found.porosity, found.is_given
        self.readings = [
            {
                "reading": each.number,
                "says": each.description,
                "total": each.porosity.total,
                "resolved": each.porosity.resolved,
            }
            for each in found.candidates
        ]
        self.box = [list(each) for each in found.volume.crop.ranges] or None
        self.pair: dict[str, Any] | None = None
        if pair := found.volume.pair:
            # The registration counts from the box's corner.
            matrix = pair.matrix.copy()
            matrix[:3, 3] -= matrix[:3, :3] @ found.volume.crop.offset
            self.pair = {"matrix": matrix.tolist(), "unfilled": pair.unfilled}
        self.classes = class_rows(found, findings.source, findings.style)
        self.voxels = found.voxels
        self.frames, self.samples = list(frames), list(samples)
        for row in MEASUREMENTS:
            measured = findings.measured.get(row)
            setattr(self, row.name, measured.as_attribute() if measured else None)
            for name in row.maps:
                setattr(self, name, array(measured.map(name)) if measured else None)

    @property
    def specimen(self) -> dict[str, float | None]:
        return self._findings.specimen

    @cached_property
    def tables(self) -> dict[str, dict[str, Array]]:
        found, source, style = self._findings.found, self._findings.source, self._findings.style
        tables = {
            "classes": as_columns(table_rows(found, lambda each: class_rows(each, source, style))),
            "profile": as_columns(table_rows(found, profile_rows)),
        }
        for row, measured in self._findings.measured.items():
            for name in row.tables.values():
                runs = list(measured.table(name))
                tables[name] = {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}
        return tables

    if TYPE_CHECKING:  # the table of measurements gives the other attributes

        def __getattr__(self, name: str) -> Any: ...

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
    messages = {name: getattr(result, name) for name in ("notes", "warnings", "diagnostics")}
    if isinstance(result, EmptyFrame):
        return {"voxels": 0, "porosity": None, **messages}
    source = result._findings.source
    return {
        "shape": list(result.labels.shape),
        **({"box": result.box} if result.box else {}),
        "voxel_size": source.voxel_size and list(source.voxel_size[-result.labels.ndim :]),
        "unit": source.unit,
        "voxels": result.voxels,
        "specimen": result.specimen,
        "thresholds": result.thresholds.tolist(),
        "evidence": result.evidence,
        "classes": result.classes,
        "porosity": {
            key: None if math.isnan(value) else value
            for key, value in asdict(result.porosity).items()
        },
        **{row.name: measured.as_json() for row, measured in result._findings.measured.items()},
        **({"pair": result.pair} if result.pair else {}),
        "given": result.given,
        "readings": result.readings,
        **messages,
    }

"""The outline and the preparation, to and from a recipe's JSON. docs/recipes.md defines them."""

import base64
import math
import zlib
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation, Material
from kdthresh._method.levels import Level
from kdthresh._method.search import MAX_CLASSES
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.filters.model import MOST_REACH, Filters
from kdthresh._picture.hardening.model import POWERS, Cupping, Hardening
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.padding.model import Rectangle
from kdthresh._picture.preparation.model import Preparation, Scale
from kdthresh._picture.rings.model import Rings
from kdthresh._picture.steps import WIDEST
from kdthresh._settings import ROLES, finite_numbers, one_of

MOST_CELLS = 1 << 25
"""Far more than any outline has; a damaged recipe must not fill the memory."""
LARGEST = 1e38
"""The pass works in float32."""
SHARED = "envelope"
"""Stands for the region's outline, where a step's surface is the same."""


def envelope_fields(envelope: Envelope) -> dict[str, Any]:
    body = None
    if envelope.body is not None:
        # Only the changes along each row: they are few, and pack well.
        changes = np.diff(envelope.body, axis=2, prepend=False)
        packed = zlib.compress(np.packbits(changes).tobytes(), 9)
        body = {"shape": envelope.body.shape, "changes": base64.b64encode(packed).decode()}
    own = _fields(envelope, "gaps", "slices", "stride", "inset", "axis")
    own["says"] = envelope.description
    return own | {"body": body, "samples": list(map(envelope_fields, envelope.samples))}


def _fields(model: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(model, name) for name in names}


def stored_envelope(fields: dict[str, Any]) -> Envelope:
    body, slices = fields["body"], _integers("slices", fields["slices"])
    if body:
        shape = _integers("The outline's shape", body["shape"], 3)
        cells = math.prod(shape)
        _require(0 < cells <= MOST_CELLS and shape[0] == len(slices), "the outline's shape")
        _require(all(np.diff(slices) > 0), "the order of the outline's slices")
        try:
            packed = zlib.decompressobj().decompress(
                base64.b64decode(body["changes"]), cells // 8 + 2
            )
        except zlib.error:
            packed = b""
        _require(len(packed) == -(-cells // 8), "the outline's data")
        changes = np.unpackbits(np.frombuffer(packed, np.uint8), count=cells).reshape(shape)
        body = np.logical_xor.accumulate(changes.view(bool), axis=2)
    gaps = tuple(
        (start, stop) for start, stop in (_integers("A gap", gap, 2) for gap in fields["gaps"])
    )
    (stride,), (inset,) = (
        _integers("stride", fields["stride"], 1),
        _numbers("inset", fields["inset"], 1),
    )
    _require(stride > 0, "the outline's stride")
    (axis,) = _integers("axis", fields.get("axis", 0), 1)
    _require(axis < 3, "the outline's axis")
    samples = tuple(stored_envelope(each | {"samples": ()}) for each in fields.get("samples", ()))
    _require(all(each.body is not None for each in samples), "a sample's outline")
    return Envelope(gaps, body, slices, stride, inset, axis, samples, str(fields.get("says", "")))


def _surface_fields(surface: Envelope, outline: Envelope | None) -> Any:
    return SHARED if surface is outline else envelope_fields(replace(surface, samples=()))


def _surface(fields: Any, outline: Envelope | None) -> Envelope:
    surface = outline if fields == SHARED else stored_envelope(fields)
    if surface is None:
        raise ValueError("the preparation needs the region's envelope, which is missing")
    return surface


def _rings(fields: dict[str, Any], outline: Envelope | None) -> Rings:
    y, x = _numbers("The rings' centre", fields["centre"], 2)
    noise, limit, strength = _named(fields, "noise", "limit", "strength")
    _require(noise > 0 and limit > 0 and max(abs(y), abs(x)) < 1e6, "the rings' model")
    return Rings((y, x), noise, limit, _surface(fields["surface"], outline), strength)


def stored_lettering(rows: Any) -> tuple[Rectangle, ...]:
    return tuple((a, b, c, d) for a, b, c, d in (_integers("Lettering", row, 4) for row in rows))


def preparation_fields(made: Preparation, outline: Envelope | None) -> dict[str, Any]:
    hardening, cupping = made.hardening, None
    if hardening.cupping:
        cupping = _fields(hardening.cupping, "shape", "depths", "rises", "tilts", "limits", "lift")
        cupping["surface"] = _surface_fields(hardening.cupping.surface, outline)
    rings = made.rings and {
        **_fields(made.rings, "centre", "noise", "limit", "strength"),
        "surface": _surface_fields(made.rings.surface, outline),
    }
    levels = _fields(hardening, "first", "voids", "solids")
    return {
        **{name: asdict(getattr(made, name)) for name in ("contrast", "filters", "bins", "before")},
        **_fields(made, "uncertainty", "pore_edge"),
        "rim": made.partial_volume,
        "rings": rings,
        "readings": [asdict(interpretation) for interpretation in made.interpretations],
        "shading": {"frame": asdict(hardening.frame), **levels, "bowl": cupping},
    }


def stored_preparation(fields: dict[str, Any], outline: Envelope | None) -> Preparation:
    filters, rim = fields["filters"], fields["rim"]
    if rim is not None:
        begins, full = _numbers("rim", rim, 2)
        rim = begins, full
    z, y, x = _numbers("widths", filters["widths"], 3)
    rz, ry, rx = _integers("reach", filters["reach"], 3)
    _require(0 <= min(z, y, x) <= max(z, y, x) <= WIDEST, "a smoothing width")
    _require(max(rz, ry, rx) <= MOST_REACH, "the reach")
    darker, denser = _numbers("pore_edge", fields["pore_edge"], 2)
    bins, before = (Scale(*_named(fields[name], "first", "step")) for name in ("bins", "before"))
    _require(bins.step > 0 and before.step > 0, "a step between greys")
    return Preparation(
        _contrast(fields["contrast"]),
        _shading(fields["shading"], outline),
        Filters((z, y, x), (rz, ry, rx), *_named(filters, "edge", "noise")),
        rim,
        bins,
        before,
        _named(fields, "doubt")[0],
        (darker, denser),
        tuple(map(_reading, fields.get("readings", ()))),
        _rings(fields["rings"], outline) if fields.get("rings") else None,
    )


def _reading(fields: dict[str, Any]) -> Interpretation:
    materials = tuple(
        Material(
            Level(*_named(each["level"], "grey", "doubt")),
            one_of("A material's role", each["role"], ROLES),
            *_named(each, "share", "purity", "width", "noise"),
        )
        for each in fields["materials"]
    )
    roles = [material.role for material in materials]
    _require(roles[:1] == ["void"] and "solid" in roles and len(roles) <= MAX_CLASSES, "a reading")
    _require(roles == sorted(roles, key=ROLES.index), "the order of a reading's roles")
    steps = np.diff([material.level.grey for material in materials])
    _require(all(steps > 0) or all(steps < 0), "the order of a reading's levels")
    guessed = one_of("unseen", fields["unseen"], ("", "void", "solid"))
    return Interpretation(materials, guessed, fields["is_rival"] is True)


def _contrast(fields: dict[str, Any]) -> Contrast:
    void, solid = _named(fields, "void", "solid")
    _require(void != solid, "the contrast")
    return Contrast(void, solid, str(fields["caveat"]))


def _shading(fields: dict[str, Any], outline: Envelope | None) -> Hardening:
    voids = _numbers("voids", fields["voids"])
    solids = _numbers("solids, like voids,", fields["solids"], len(voids))
    _require(bool(voids) and all(np.less(voids, solids)), "the order of voids and solids")
    cupping = fields["bowl"]
    if cupping:
        surface = _surface(cupping["surface"], outline)
        height, width = _integers("The bowl's shape", cupping["shape"], 2)
        _require(0 < height * width <= MOST_CELLS, "the bowl's shape")
        _require(
            surface.body is None or surface.body.shape[1:] == (height, width), "the bowl's shape"
        )
        depths, (low, high) = (
            _numbers("depths", cupping["depths"]),
            _numbers("limits", cupping["limits"], 2),
        )
        rises = _numbers("rises", cupping["rises"], len(depths) or 1)
        tilts = _numbers("tilts", cupping["tilts"], len(POWERS))
        cupping = Cupping(
            surface,
            (height, width),
            depths,
            rises,
            tilts,
            (low, high),
            *_named(cupping, "lift")[:1],
        )
    (first,) = _integers("first", fields["first"], 1)
    return Hardening(_contrast(fields["frame"]), first, voids, solids, cupping or None)


def _named(fields: dict[str, Any], *names: str) -> list[Any]:
    return [_numbers(name, fields[name], 1)[0] for name in names]


def _numbers(name: str, values: Any, count: int | None = None) -> tuple[float, ...]:
    numbers = finite_numbers(name, values)
    _require(all(abs(number) < LARGEST for number in numbers), name)
    if count not in (None, len(numbers)):
        raise ValueError(f"{name} must be {count} numbers, not {len(numbers)}")
    return numbers


def _integers(name: str, values: Any, count: int | None = None) -> tuple[int, ...]:
    numbers = _numbers(name, values, count)
    if any(number < 0 or number % 1 or number > 1 << 31 for number in numbers):
        raise ValueError(f"{name} must be whole numbers from 0")
    return tuple(map(int, numbers))


def _require(is_sound: bool, what: str) -> None:
    if not is_sound:
        raise ValueError(f"{what} is damaged")

"""Read the schema's dataclasses with pydantic, under limits that their annotations do not state."""

import base64
import json
import math
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass, replace
from functools import cache
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

import numpy as np
import pydantic

from kdthresh._analysis.materials.interpretations import Interpretation, Material
from kdthresh._method.search import MAX_CLASSES
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.filters.model import MOST_REACH, Filters
from kdthresh._picture.hardening.model import POWERS, Cupping, Hardening
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.padding.model import Outline, Padding
from kdthresh._picture.pair import model as pair
from kdthresh._picture.preparation.model import Scale
from kdthresh._picture.rings.model import Rings
from kdthresh._picture.steps import WIDEST, Steps
from kdthresh._recipe import schema
from kdthresh._settings import POINTS, ROLES
from kdthresh._text import clipped
from kdthresh._volume.region import KINDS
from kdthresh._voxels import Array

MOST_CELLS = 2**25
"""Far more than any outline has; a damaged recipe must not fill the memory."""
_OPTIONAL = {"axis", "samples", "description", "interpretations", "rings", "remedy", "figures"}
"""These fields may be absent or null, as may those with a default in the schema's own classes."""
_EXPECTED = {"bool_type": "true or false", "int_type": "a whole number", "float_type": "a number"}
_EXPECTED |= {"string_type": "text", "list_type": "a list", "dict_type": "an object with keys"}


def validated(fields: dict[str, Any]) -> schema.StoredRecipe:
    """A ValueError names the first key that is wrong, where it lies, and its fault."""
    try:
        return pydantic.TypeAdapter(_object(schema.StoredRecipe)).validate_python(fields)
    except pydantic.ValidationError as errors:
        error = errors.errors()[0]
    path = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in error["loc"])
    parent, _, key = path.rpartition(".")
    place = f"'{key}' in {parent[1:]}" if parent else f"'{key}'" if key else "it"
    if error["type"] == "missing":
        raise ValueError(f"it lacks {place}")
    context = error.get("ctx", {})
    expected = context.get("expected") or _EXPECTED.get(error["type"], "of another form")
    given = "" if isinstance(error["input"], dict) else f", not {json.dumps(error['input'])}"
    raise ValueError(f"{place} {context.get('error') or f'must be {expected}'}{clipped(given)}")


def _read(kind: Any, fields: dict[str, Any]) -> Any:
    values = _model(kind).model_validate(fields, strict=True)
    required = {name for name, field in _model(kind).model_fields.items() if field.is_required()}
    read = kind(**{name: at for name, at in values if at is not None or name in required})
    for requirement, test in _RULES.get(kind, {}).items():
        _require(test(read), requirement)
    return _completed(read) if kind is schema.StoredRecipe else read


@cache
def _model(kind: Any) -> Any:
    is_own, hints = kind.__module__ == schema.__name__, get_type_hints(kind)
    # The fitted models are applied in float32, and their integers are sizes or positions.
    scalars = {float: _FINITE} if is_own else {float: _FLOAT32, int: _INDEX}
    fields: dict[str, Any] = {}
    for name, key in schema.keys_of(kind).items():
        hint = _TYPES.get(kind, {}).get(name) or _from_json(hints[name], scalars)
        is_optional = name in _OPTIONAL or (is_own and hasattr(kind, name))
        field = pydantic.Field(None if is_optional else ..., alias=key)
        fields[name] = (hint | None if is_optional else hint, field)
    return pydantic.create_model(kind.__name__, **fields)


def _from_json(hint: Any, scalars: dict[Any, Any]) -> Any:
    """Return the pydantic type that reads a field with this annotation."""
    args = get_args(hint)
    if get_origin(hint) is tuple:
        return _list(_from_json(args[0], scalars), None if args[-1] is ... else len(args))
    if NoneType in args:
        inner = _from_json(args[0], scalars)
        return _or_off(inner) if is_dataclass(args[0]) else inner | None
    return _object(hint) if is_dataclass(hint) else scalars.get(hint, hint)


def _completed(recipe: schema.StoredRecipe) -> schema.StoredRecipe:
    """Fill in what depends on other keys."""
    if len(recipe.evidence) != len(recipe.thresholds):
        recipe.evidence = tuple("manual" for _ in recipe.thresholds)
    # End-point grey values that were estimated have an uncertainty.
    is_given = max(recipe.level_doubts) <= 0
    recipe.given_levels = recipe.given_levels or (is_given, is_given)
    if not (made := recipe.preparation) or not (recipe.steps or recipe.formula == "classes"):
        return replace(recipe, preparation=None)
    rings = _on_surface(made.rings, recipe.region.envelope)
    cupping = _on_surface(made.hardening.cupping, recipe.region.envelope)
    if cupping and (body := cupping.surface.body) is not None:
        _require(body.shape[1:] == cupping.shape, "have a bowl with the shape of its surface")
    hardening = replace(made.hardening, cupping=cupping)
    return replace(recipe, preparation=replace(made, rings=rings, hardening=hardening))


def _on_surface(correction: Any, outline: Envelope | None) -> Any:
    if not correction or correction.surface != schema.SHARED:
        return correction
    _require(outline, "have an envelope in its region, since the preparation uses that surface")
    return replace(correction, surface=outline)


@dataclass
class _Body:
    shape: tuple[int, int, int]
    changes: str

    def unpacked(self) -> Array:
        cells = math.prod(self.shape)
        try:
            data = zlib.decompressobj().decompress(base64.b64decode(self.changes), cells // 8 + 2)
        except (ValueError, zlib.error):
            data = b""
        _require(len(data) == math.ceil(cells / 8), "have undamaged changes that fill its shape")
        changes = np.unpackbits(np.frombuffer(data, np.uint8), count=cells).reshape(self.shape)
        return np.logical_xor.accumulate(changes.view(bool), axis=2)


def _require(is_met: Any, requirement: str) -> None:
    if not is_met:
        raise ValueError(f"must {requirement}")


def _wrapped(hint: Any, function: Callable[[Any, Any], Any]) -> Any:
    """`function` gets the JSON value, and a function that reads it as `hint`."""
    return Annotated[hint, pydantic.WrapValidator(function)]


def _checked(hint: Any, test: Callable[[Any], Any], requirement: str) -> Any:
    def check(value: Any, read: Any) -> Any:
        _require(test(value := read(value)), requirement)
        return value

    return _wrapped(hint, check)


def _object(kind: Any, **overrides: Any) -> Any:
    return _wrapped(dict, lambda at, read: _read(kind, read(at) | overrides))


def _list(item: Any, count: int | None = None) -> Any:
    items = _wrapped(list[item], lambda at, read: tuple(read(at)))
    return _checked(items, lambda at: count in (None, len(at)), f"hold {count} values")


def _array(count: int | None, *rest: int) -> Any:
    rows = _list(_array(*rest) if rest else _FINITE, count)
    return _wrapped(rows, lambda at, read: np.array(read(at)))


def _shape(axes: int) -> Any:
    sizes = _list(_INDEX, axes)
    return _checked(sizes, lambda at: 0 < math.prod(at) <= MOST_CELLS, "span 1 to 2^25 cells")


def _or_off(hint: Any) -> Any:
    """People also switch a part off with false, {} or []."""
    return _wrapped(hint, lambda at, read: None if at in (None, False, {}, []) else read(at))


def _points(value: Any, read: Any) -> Any:
    """A single point need not be in a list of its own."""
    is_single = isinstance(value, list) and value and not isinstance(value[0], list)
    return read([value] if is_single else value)


def _is_in_order(materials: tuple[Material, ...]) -> bool:
    roles, steps = [at.role for at in materials], np.diff([at.level.grey for at in materials])
    is_sorted = roles == sorted(roles, key=ROLES.index) and (all(steps > 0) or all(steps < 0))
    return is_sorted and "void" in roles and "solid" in roles


_FINITE = _checked(float, math.isfinite, "be a finite number")
_FLOAT32 = _checked(float, lambda at: abs(at) < 1e38, "be a number between -1e38 and 1e38")
_POSITIVE = _checked(_FLOAT32, lambda at: at > 0, "be above 0")
_INDEX = _checked(int, lambda at: 0 <= at <= 1 << 31, "be a whole number from 0 to 2^31")
_WIDTH = _checked(float, lambda at: 0 <= at <= WIDEST, f"be from 0 to {WIDEST:g} voxels")
_DENOISE = _wrapped(_WIDTH, lambda at, read: 0.0 if at in ("off", None) else read(at))
_OR_FALSE = _wrapped(bool | None, lambda at, read: bool(read(at)))
_TEXT = _wrapped(Any, lambda at, _: str(at))
_LEVELS = _checked(_list(_FINITE, 2), lambda at: at[0] != at[1], "be two different grey values")
_BODY = _wrapped(_object(_Body), lambda at, read: read(at).unpacked())
_SLICES = _or_off(_list(int | None, 2))
_RECTANGLES = _list(_list(_INDEX, 4))
_SURFACE = _wrapped(_object(Envelope), lambda at, read: at if at == schema.SHARED else read(at))
_COLOUR = _checked(str, lambda at: re.fullmatch("#[0-9a-fA-F]{6}", at), "be like #0072b2")

_TYPES: dict[Any, dict[str, Any]] = {
    schema.StoredRecipe: {
        "levels": _LEVELS,
        **{f"{kind}_at": _wrapped(_list(_list(float)), _points) for kind in POINTS},
        "given_porosity": _checked(float, lambda at: 0 < at < 1, "be between 0 and 1"),
        "names": _list(_TEXT),
        "colors": _list(_COLOUR),
        "steps": _object(Steps),
        "samples": _list(_object(schema.StoredRecipe, samples=[])),  # Samples do not nest.
    },
    schema.StoredRegion: {"kind": Literal[KINDS], "slices": _SLICES, "lettering": _RECTANGLES},
    schema.StoredImage: {"levels": _LEVELS, "file": _or_off(dict)},
    schema.StoredPair: {"matrix": _array(4, 4), "file": _or_off(dict)},
    Steps: {"denoise": _wrapped(_DENOISE, lambda at, read: at if at == "auto" else read(at))},
    Padding: {"value": float},  # It may be NaN or infinite.
    Outline: dict.fromkeys(("left", "right"), _list(_list(int, 2))),
    Envelope: {"body": _BODY | None, "samples": _list(_object(Envelope, samples=[]))},
    _Body: {"shape": _shape(3)},
    Cupping: {"surface": _SURFACE, "shape": _shape(2), "tilts": _list(_FLOAT32, len(POWERS))},
    Rings: {"surface": _SURFACE, "noise": _POSITIVE, "limit": _POSITIVE},
    Filters: {"widths": _list(_WIDTH, 3)},
    Scale: {"step": _POSITIVE},
    Material: {"role": Literal[ROLES]},
    Interpretation: {"guessed": Literal["", "void", "solid"], "is_plausible": _OR_FALSE},
    pair.Field: {"middle": _array(3), "reach": _array(3), "limits": _array(2)}
    | {"terms": _array(2, pair.POWERS, pair.POWERS), "knots": _array(None), "rises": _array(None)},
}
"""The fields that are read with other limits or in another form than their annotation gives."""

_RULES: dict[Any, dict[str, Callable[[Any], Any]]] = {
    Envelope: {
        "have as many slices as its body": lambda e: e.body is None or len(e.body) == len(e.slices),
        "have ascending slices": lambda e: e.body is None or all(np.diff(e.slices) > 0),
        "have a stride above 0": lambda e: e.stride > 0,
        "have an axis of 0, 1 or 2": lambda e: e.axis < 3,
        "have a body in each of its samples": lambda e: all(s.body is not None for s in e.samples),
    },
    Contrast: {"have a void that differs from its solid": lambda c: c.void != c.solid},
    Filters: {f"have a reach of up to {MOST_REACH} voxels": lambda f: max(f.reach) <= MOST_REACH},
    Hardening: {
        "have as many voids as solids, and not none": lambda h: 0 < len(h.voids) == len(h.solids),
        "have voids that lie below its solids": lambda h: all(np.less(h.voids, h.solids)),
    },
    Cupping: {"have as many rises as depths": lambda c: len(c.rises) == max(len(c.depths), 1)},
    Rings: {"have a centre within a million voxels": lambda r: max(map(abs, r.centre)) < 1e6},
    Interpretation: {
        f"have up to {MAX_CLASSES} materials": lambda i: len(i.materials) <= MAX_CLASSES,
        "list its materials in order, from void to solid": lambda i: _is_in_order(i.materials),
    },
    pair.Field: {"have as many rises as knots": lambda f: len(f.rises) == len(f.knots)},
    schema.StoredPair: {"have two fingerprints": lambda p: len(p.fingerprints) == 2},
}
"""The requirements on whole objects, each with its test. They complete "It must ..." in errors."""

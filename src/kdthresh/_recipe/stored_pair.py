"""A pair of scans, to and from a recipe's JSON."""

from dataclasses import asdict
from typing import Any

import numpy as np

from kdthresh._diagnostics import OLDER_RECIPE, Diagnostic
from kdthresh._picture.pair.model import POWERS, Field, Pair
from kdthresh._settings import finite_numbers
from kdthresh._voxels import Array


def pair_fields(pair: Pair) -> dict[str, Any]:
    def plain(items: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: at.tolist() if isinstance(at, np.ndarray) else at for key, at in items}

    fields = asdict(pair, dict_factory=plain)
    del fields["diagnostics"]
    return fields | {"notes": pair.sentences("note"), "doubts": pair.sentences("warning")}


def stored_pair(fields: dict[str, Any]) -> Pair:
    padding, (dry, wet) = fields["blank"], map(str, fields["fingerprints"])
    return Pair(
        _array(fields, "matrix", 4, 4),
        _field(fields["dry"]),
        _field(fields["wet"]),
        float(_array(fields, "span")),
        None if padding is None else float(_array(fields, "blank")),
        float(_array(fields, "unfilled")),
        (
            *(Diagnostic("older-recipe", "note", str(each)) for each in fields["notes"]),
            *(OLDER_RECIPE(text=each) for each in fields["doubts"]),
        ),
        (dry, wet),
    )


def _field(fields: dict[str, Any]) -> Field:
    count = len(fields["knots"])
    shapes = {"middle": [3], "reach": [3], "terms": [2, POWERS, POWERS], "limits": [2]}
    shapes |= {"knots": [count], "rises": [count]}
    arrays = {key: _array(fields, key, *shape) for key, shape in shapes.items()}
    return Field(float(_array(fields, "air")), **arrays)


def _array(fields: dict[str, Any], key: str, *shape: int) -> Array:
    if np.shape(fields[key]) != shape:
        raise ValueError(f"the pair's {key} must have the shape {shape}")
    return np.reshape(finite_numbers(f"The pair's {key}", np.ravel(fields[key])), shape)

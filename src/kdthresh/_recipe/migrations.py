"""Bring the JSON of an older recipe up to the current format, one format at a time."""

from typing import Any

from kdthresh._diagnostics import OLDER_RECIPE

FORMAT = 4
READERS = 2
"""The version of the file readers. It rises when they change, so that older recipes can warn."""


def migrated(fields: dict[str, Any]) -> dict[str, Any]:
    for number, migrate in ((2, _to_format_2), (3, _to_format_3), (4, _to_format_4)):
        if fields["format"] < number:
            fields = migrate(fields)
    return fields


def _to_format_2(fields: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew only the plain histogram."""
    return fields | {"format": 2, "formula": "linear", "steps": None, "preparation": None}


def _to_format_3(fields: dict[str, Any]) -> dict[str, Any]:
    """Every key that format 3 added is optional."""
    return fields | {"format": 3}


def _to_format_4(fields: dict[str, Any]) -> dict[str, Any]:
    """Sentences become diagnostics, and points keep the meaning that they had."""
    fields = fields | {"format": 4, "marked": {"is_older": True}}
    if fields.get("pore_at") or fields.get("solid_at"):
        fields["reading"] = None  # the points overruled it
    for name in ("region", "pair"):
        if (part := fields.get(name)) and isinstance(part, dict):
            diagnostics = _diagnostics(part, name, "notes") + _diagnostics(part, name, "doubts")
            kept = {key: value for key, value in part.items() if key not in ("notes", "doubts")}
            fields[name] = kept | {"diagnostics": diagnostics}
    if isinstance(samples := fields.get("samples"), list):
        fields["samples"] = [
            _to_format_4(each) if isinstance(each, dict) else each for each in samples
        ]
    return fields


def _diagnostics(part: dict[str, Any], name: str, key: str) -> list[dict[str, Any]]:
    if not isinstance(sentences := part.get(key, None if name == "pair" else []), list):
        raise ValueError(f"'{name}.{key}' must be a list of sentences")
    kind = {"code": OLDER_RECIPE.code, "severity": "note" if key == "notes" else "warning"}
    return [kind | {"message": str(each), "remedy": None, "figures": {}} for each in sentences]

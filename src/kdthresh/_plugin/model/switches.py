"""The steps of the automatic mode, as switches on the command's options."""

from dataclasses import replace
from typing import Any

from kdthresh._choices import AUTO
from kdthresh._options import Options
from kdthresh._settings import Settings

SWITCHES = {
    "outline": "region",
    "rings": "rings",
    "shading": "shading",
    "noise": "denoise",
    "rims": "rims",
    "classes": "formula",
}
"""The option that tells whether each step is on."""
PLAIN = {
    "classes": Settings.classes,
    "region": "auto",
    "rings": "keep",
    "shading": "keep",
    "denoise": "off",
    "rims": "keep",
}


def is_on(options: Options, step: str) -> bool:
    value = getattr(options, SWITCHES[step])
    return bool(value == AUTO[SWITCHES[step]] or (step == "noise" and value not in (None, "off")))


def switched(options: Options, steps: tuple[str, ...], on: bool) -> dict[str, Any]:
    """Return the options to change. Roles and a count that the user gave are not switched off."""
    steps = tuple(step for step in steps if is_on(options, step) != on)
    changes = {SWITCHES[step]: AUTO[SWITCHES[step]] if on else None for step in steps}
    if "outline" in steps:
        changes["margin"] = changes["outside_at"] = None
    if "classes" in steps:
        if options.roles is None or isinstance(options.roles, str):
            changes["roles"] = "auto" if on else None
        changes["reading"] = changes["pore_at"] = changes["solid_at"] = None
        if on or options.classes == "auto":
            changes["classes"] = "auto" if on else None
    return changes


def abridged(options: Options) -> Options:
    """Say the same with `auto`, where that can be done: nothing beside it turns the roles off."""
    if not is_on(options, "classes") or options.roles is None:
        return options
    given = {name: getattr(options, name) for name in AUTO}
    beside: dict[str, Any] = {
        name: None if value == AUTO[name] else PLAIN[name] if value is None else value
        for name, value in given.items()
    }
    if options.thresholds is not None:
        beside["classes"] = None
    return replace(options, auto=True, **beside)

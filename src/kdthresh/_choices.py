"""From the options as given to checked choices, with `auto` spelled out."""

from dataclasses import dataclass, replace
from typing import Any

from kdthresh._options import Options
from kdthresh._picture.steps import Steps, checked_steps
from kdthresh._settings import Settings, checked_settings

METHOD_OPTIONS = (
    "classes",
    "thresholds",
    "placement",
    "levels",
    "void",
    "roles",
    "formula",
    "reading",
)
STEP_OPTIONS = ("shading", "denoise", "rims", "rings")
AUTO: dict[str, Any] = {
    "classes": "auto",
    "region": "sample",
    "roles": "auto",
    "rings": "remove",
    "shading": "correct",
    "denoise": "auto",
    "rims": "remove",
    "formula": "classes",
}


@dataclass(frozen=True)
class Choices:
    settings: Settings
    steps: Steps | None
    """None where the plain histogram is all that is needed."""


def spelled_out(options: Options) -> Options:
    """Fill in what `auto` stands for. Options given beside it win, and so does a recipe."""
    if options.recipe is not None:
        return options
    if not options.auto:
        is_implied = options.per_sample and options.region is None
        return replace(options, region="sample") if is_implied else options
    filled = {name: value for name, value in AUTO.items() if getattr(options, name) is None}
    if "roles" not in filled and not (isinstance(options.roles, str) and options.roles == "auto"):
        filled.pop("classes", None)
    return replace(options, auto=False, **filled)


def checked_choices(options: Options) -> Choices:
    options = spelled_out(options)
    settings = checked_settings(**{name: getattr(options, name) for name in METHOD_OPTIONS})
    if settings.reading and not settings.needs_edges:
        raise ValueError(
            "Readings belong to the automatic mode. Add --auto, or leave --reading out."
        )
    steps = checked_steps(options.shading, options.denoise, options.rims, options.rings)
    return Choices(settings, steps if steps != Steps() or settings.needs_edges else None)

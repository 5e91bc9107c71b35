"""From the options as given to checked choices, with `auto` spelled out."""

from dataclasses import dataclass, replace
from typing import Any

from kdthresh._options import Options
from kdthresh._picture.steps import Steps, checked_steps
from kdthresh._settings import POINTS, Point, Settings, checked_settings

POINT_OPTIONS = tuple(f"{kind}_at" for kind in POINTS)
METHOD_OPTIONS = (
    "classes",
    "thresholds",
    "placement",
    "levels",
    "void",
    "roles",
    "formula",
    "reading",
    "match_porosity",
    *POINT_OPTIONS,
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
    if options.recipe is not None or options.like is not None:
        return options
    pore, solid, outside = (_has_points(getattr(options, name)) for name in POINT_OPTIONS)
    # Points are evidence for the readings and the outline, so they ask for those.
    is_read = pore or solid or options.saturated is not None
    names = [*AUTO] if options.auto else ["classes", "roles", "formula"] * is_read
    if outside or (options.per_sample and options.region is None):
        options = replace(options, region="sample")
    filled = {name: AUTO[name] for name in names if getattr(options, name) is None}
    if "roles" not in filled and not (isinstance(options.roles, str) and options.roles == "auto"):
        filled.pop("classes", None)
    return replace(options, auto=False, **filled)


def point_options(points: tuple[Point, ...]) -> dict[str, Any]:
    own = (tuple(point.index for point in points if point.kind == kind) for kind in POINTS)
    return {name: indices or None for name, indices in zip(POINT_OPTIONS, own, strict=True)}


def _has_points(given: Any) -> bool:
    return given is not None and (not hasattr(given, "__len__") or len(given) > 0)


def checked_choices(options: Options) -> Choices:
    options = spelled_out(options)
    settings = checked_settings(**{name: getattr(options, name) for name in METHOD_OPTIONS})
    if settings.reading and not settings.needs_edges:
        raise ValueError(
            "Readings belong to the automatic mode. Add --auto, or leave --reading out."
        )
    steps = checked_steps(options.shading, options.denoise, options.rims, options.rings)
    is_paired = options.saturated is not None
    if is_paired and settings.void == "bright":
        raise ValueError("Pores are dark in a dry scan. Give that one first, and leave --void out.")
    return Choices(
        settings, steps if steps != Steps() or settings.needs_edges or is_paired else None
    )

"""Read a recipe from its file, or from the export that holds it."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from kdthresh import _checks as check
from kdthresh._analysis.strokes import Marks
from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.read import open_scan
from kdthresh._painting import KINDS, Painting
from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.preparation.model import Preparation
from kdthresh._recipe.likeness import Likeness
from kdthresh._recipe.migrations import FORMAT, migrated
from kdthresh._recipe.older_outline import OlderOutline
from kdthresh._recipe.recipe import Recipe
from kdthresh._recipe.writing import SUFFIX
from kdthresh._segmentation.description import Style
from kdthresh._settings import EndPoint, Settings, Steps, Values
from kdthresh._volume.region import Region

_REMEDY = f"Use the {SUFFIX} file that was written beside an export, or the export itself."


def load_recipe(path: str | os.PathLike[str]) -> Recipe:
    """Read a recipe file, or the recipe inside an exported volume."""
    path = Path(path).absolute()
    sidecar = path.with_name(path.name + SUFFIX)
    with reading(path):
        if path.suffix.lower() in (".csv", ".html") and sidecar.exists():
            path = sidecar
        head = b""
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(1 << 24)
    if path.suffix.lower() == ".json" or head.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"{":
        return parse_recipe(head, path)
    if not (text := open_scan(path).recipe):
        raise UnreadableError(path, "it holds no recipe", _REMEDY)
    return parse_recipe(text, path)


def parse_recipe(text: str | bytes, path: Path) -> Recipe:
    from kdthresh._recipe.schema import validated

    try:
        if isinstance(text, bytes):
            # UTF-8, -16 or -32. A code page can garble only names and paths, never a number.
            text = text.decode(json.detect_encoding(text), errors="replace")
        fields = json.loads(text, parse_float=_number)
    except (ValueError, RecursionError) as error:
        raise UnreadableError(path, f"it is not valid JSON ({error})", _REMEDY) from error
    if not isinstance(fields, dict) or type(fields.get("format")) is not int:
        raise UnreadableError(path, "it is not a kdthresh recipe: it has no format number", _REMEDY)
    if fields["format"] > FORMAT:
        cause = f"it has recipe format {fields['format']}, from a newer version of kdthresh"
        raise UnreadableError(path, cause, f"Upgrade kdthresh: this one reads format {FORMAT}.")
    try:
        return _recipe(validated(migrated(fields)), path)
    except (ValueError, RecursionError) as error:
        cause = f"the recipe is not valid: {str(error).rstrip('.')}"
        raise UnreadableError(path, cause, "Correct it, or export it again.") from error


def _number(text: str) -> float:
    """Some editors and languages write every number as a float, the format and slices too."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 and text != "-0.0" else number


def _recipe(stored: Any, path: Path) -> Recipe:
    settings, image, pair = _settings(stored), stored.image, dict(stored.pair or {})
    mask, made = stored.region.mask, stored.preparation if settings.steps else None
    names = [name for key in ("relative", "path") if mask and (name := mask.get(key))]
    levels = image.levels or ((made.contrast.void, made.contrast.solid) if made else stored.levels)
    if levels[0] == levels[1]:
        raise ValueError("'image.levels' must be two different grey values")
    settings = replace(settings, box=check.checked_box(stored.box))
    saturated = pair.pop("file", None)
    return Recipe(
        path=path,
        product=stored.product,
        settings=settings,
        style=Style(stored.names, stored.colors),
        region=_region(stored.region),
        masks=None if mask is None else tuple(path.parent / name for name in names),
        fingerprint=image.fingerprint,
        voxels=image.voxels,
        placement=image.placement,
        readers=image.reading,
        preparation=_on_outline(made, stored.region.envelope) if made else None,
        likeness=Likeness(levels, image.fractions),
        samples=tuple(_recipe(each, path) for each in stored.samples),
        file=image.file and image.file | {"voxel_size": image.voxel_size},
        pair=Pair(**pair) if pair else None,
        saturated=saturated,
        roles=check.checked_roles(stored.roles),
        marks=stored.marked or Marks(),
        edits=stored.edits and dict(stored.edits),
        box=stored.box or (),
    )


def _region(stored: Any) -> Region:
    """Formats 2 and 3 held an outline of another kind, under other keys."""
    fields: dict[str, Any] = dict(stored) | {"mask": None, "drawn": stored.drawn or Painting()}
    older, others = fields.pop("envelope"), fields.pop("other_outlines")
    return Region((), **fields | ({"outline": older} if older else {"alternatives": others}))


def _settings(stored: Any) -> Settings:
    if stored.values:
        values = (check.checked_values(name, own) for name, own in stored.values)
        slices, drawn = stored.region.slices, stored.region.drawn or Painting()
        return Settings(region="all", slices=slices, drawn=drawn, values=Values(*values))
    thresholds = check.checked_thresholds(stored.thresholds)
    if len(stored.evidence) == len(stored.thresholds):
        thresholds = replace(thresholds, evidence=stored.evidence)
    check.checked_end_points(stored.levels)
    # Before format 4, only end points that were found had an uncertainty.
    given = stored.given_levels or [not any(stored.level_doubts)] * 2
    steps = stored.steps and replace(
        Steps(**dict(stored.steps)), denoise=check.checked_smoothing(stored.steps.denoise)
    )
    settings = Settings(
        region=stored.region.kind,
        margin=stored.region.margin,
        envelope=stored.region.radius,
        drawn=stored.region.drawn or Painting(),
        slices=stored.region.slices,
        steps=steps,
        points=tuple(
            p for kind in KINDS for p in check.checked_points(kind, getattr(stored, f"{kind}_at"))
        ),
        marks=stored.marks or Painting(),
        classes=thresholds.classes,
        thresholds=thresholds,
        end_points=tuple(map(EndPoint, stored.levels, stored.level_doubts, given)),
        roles=check.checked_roles(stored.roles),
        formula=stored.formula,
        interpretation=stored.reading,
        match_porosity=stored.given_porosity,
        class_levels=stored.class_levels,
        has_found_roles=stored.found_roles,
    )
    settings.roles_for(thresholds.classes)
    return (
        settings if stored.pair else replace(settings, void=stored.void or settings.void_by_roles)
    )


def _on_outline(made: Preparation, outline: OlderOutline | None) -> Preparation:
    """In formats 2 and 3, a correction could refer to the region's outline."""

    def resolved(correction: Any) -> Any:
        if not correction or isinstance(correction.surface, Envelope):
            return correction
        if not outline:
            raise ValueError("the preparation needs 'region.envelope', which is missing")
        return replace(correction, surface=outline.envelope)

    cupping = resolved(made.hardening.cupping)
    if cupping and (body := cupping.surface.body) is not None and body.shape[1:] != cupping.shape:
        raise ValueError("'preparation.shading.bowl' must have the shape of its surface")
    return replace(
        made, rings=resolved(made.rings), hardening=replace(made.hardening, cupping=cupping)
    )

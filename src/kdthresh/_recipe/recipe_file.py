"""A recipe to and from its JSON. schema.py declares the format."""

import json
import os
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.read import open_scan
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.steps import Steps
from kdthresh._recipe import schema
from kdthresh._recipe.likeness import Likeness, likeness_of
from kdthresh._recipe.migrations import FORMAT, migrated
from kdthresh._recipe.recipe import Recipe
from kdthresh._results.tables import Source, Style
from kdthresh._settings import POINTS, Stored, checked_settings
from kdthresh._volume.region import Region
from kdthresh._volume.segmentation import Segmentation

READING = 2
"""The version of the file readers. It rises when they change, so that older recipes can warn."""
SUFFIX = ".recipe.json"
_OPTIONS = "thresholds", "levels", "roles", "formula", "reading", *(f"{k}_at" for k in POINTS)
_REMEDY = f"Use the {SUFFIX} file that was written beside an export, or the export itself."


def recipe_text(result: Segmentation, source: Source, style: Style, product: str, at: Path) -> str:
    """Write the recipe of an export that will lie in the folder `at`."""
    fields = schema.as_json(_stored(result, source, style, product, at))
    # Each key goes on one line: an outline would otherwise run to hundreds.
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _file(opened: dict[str, Any] | None, at: Path) -> dict[str, Any] | None:
    return opened and opened | {"relative": _relative(Path(opened["path"]), at)}


def _relative(file: Path, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return None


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
    from kdthresh._recipe.validation import validated  # It imports pydantic.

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


def _copied(kind: Any, source: Any, **changes: Any) -> Any:
    """Build a `kind` from the fields that it has in common with `source`, unless that is None."""
    common = {name: getattr(source, name) for name in schema.keys_of(kind) if hasattr(source, name)}
    return source and kind(**common | changes)


def _stored(
    result: Segmentation, source: Source, style: Style, product: str, at: Path
) -> schema.StoredRecipe:
    result = replace(result, formula=result.unmatched or result.formula)
    best, settings, (void, solid) = result.measured.best, result.settings, result.levels
    classes, file = range(result.thresholds.classes), source.mask_file
    paths = {"path": file and str(file), "relative": file and _relative(file, at)}
    mask = None if best.region.mask is None else paths
    points: Any = {f"{k}_at": [p.index for p in settings.points if p.kind == k] for k in POINTS}
    return schema.StoredRecipe(
        format=FORMAT,
        kdthresh=version("kdthresh"),
        product=product,
        thresholds=result.thresholds.greys.tolist(),
        evidence=result.thresholds.evidence,
        levels=(void.grey, solid.grey),
        level_doubts=(void.uncertainty, solid.uncertainty),
        given_levels=(settings.has_typed_levels,) * 2,
        class_levels=result.stored.class_levels,
        roles=result.roles,
        found_roles=result.stored.has_found_roles,
        reading=settings.reading,
        formula="classes" if best.pair else result.formula.name,
        **points,
        given_porosity=settings.match_porosity,
        names=tuple(style.name(index, result.roles) for index in classes),
        colors=tuple(style.colour(index) for index in classes),
        region=_copied(schema.StoredRegion, best.region, mask=mask),
        steps=result.measured.steps,
        preparation=result.measured.preparation,
        image=schema.StoredImage(
            name=source.name,
            fingerprint=best.fingerprint,
            voxels=best.voxels,
            placement=source.placement,
            reading=READING,
            file=_file(source.opened, at),
            voxel_size=source.unit and source.voxel_size and [source.voxel_size, source.unit],
            **vars(likeness_of(result)),
        ),
        pair=_copied(schema.StoredPair, best.pair, file=_file(source.saturated, at)),
        samples=tuple(_stored(each, source, Style(), product, at) for each in result.samples),
    )


def _recipe(stored: schema.StoredRecipe, path: Path) -> Recipe:
    image, pair, mask = stored.image, stored.pair, stored.region.mask
    options = {name: getattr(stored, name) for name in _OPTIONS}
    settings = checked_settings(**options, match_porosity=stored.given_porosity)
    roles = settings.roles_for(len(stored.roles))
    is_dark = pair or roles.index("void") < roles.index("solid")
    kept = Stored(stored.level_doubts, stored.class_levels, stored.found_roles)
    masks = [name for key in ("relative", "path") if (name := (mask or {}).get(key))]
    return Recipe(
        path=path,
        product=stored.product,
        settings=replace(settings, stored=kept, void="dark" if is_dark else "bright"),
        evidence=stored.evidence,
        style=Style(stored.names, stored.colors),
        region=_copied(Region, stored.region, shape=(), mask=None),
        masks=None if mask is None else tuple(path.parent / name for name in masks),
        fingerprint=image.fingerprint,
        voxels=image.voxels,
        placement=image.placement,
        reading=image.reading,
        steps=stored.steps or (Steps() if settings.needs_edges else None),
        preparation=stored.preparation,
        samples=tuple(_recipe(each, path) for each in stored.samples),
        likeness=Likeness(image.levels, image.fractions) if image.levels else None,
        file=image.file and image.file | {"voxel_size": image.voxel_size},
        pair=_copied(Pair, pair),
        saturated=pair.file if pair else None,
    )

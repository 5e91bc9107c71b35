"""A recipe to and from its JSON. docs/recipes.md defines the format."""

import json
import operator
import os
import re
from dataclasses import asdict, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

from kdthresh._diagnostics import OLDER_RECIPE
from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.read import open_scan
from kdthresh._method.candidates import Evidence
from kdthresh._picture.outline.model import Cylinder
from kdthresh._picture.padding.model import Outline, Padding
from kdthresh._picture.steps import Steps, checked_steps
from kdthresh._recipe.likeness import Likeness, likeness_of
from kdthresh._recipe.recipe import Recipe
from kdthresh._recipe.stored_models import (
    envelope_fields,
    preparation_fields,
    stored_envelope,
    stored_lettering,
    stored_preparation,
)
from kdthresh._recipe.stored_pair import pair_fields, stored_pair
from kdthresh._recipe.traced import Traced, fault_of, typed
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._segmentation.source import Source
from kdthresh._segmentation.style import Style
from kdthresh._settings import POINTS, Settings, Stored, checked_settings, finite_numbers, one_of
from kdthresh._volume.region import KINDS, Region

FORMAT = 3
READING = 2
"""Raised when files are read otherwise than before, so that older recipes can warn of it."""
SUFFIX = ".recipe.json"
_POINTS = [f"{kind}_at" for kind in POINTS]
_REMEDY = f"Use the {SUFFIX} file that was written beside an export, or the export itself."


def recipe_text(result: Segmentation, source: Source, style: Style, product: str, at: Path) -> str:
    """Write the recipe of an export that will lie in the folder `at`."""
    fields = _fields(result, source, style, product, at)
    # Each list goes on one line: an outline would otherwise run to hundreds.
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _fields(
    result: Segmentation, source: Source, style: Style, product: str, at: Path
) -> dict[str, Any]:
    best, result = result.measured.best, replace(result, formula=result.unmatched or result.formula)
    region, classes = best.region, range(result.thresholds.classes)
    steps, made, mask = result.measured.steps, result.measured.preparation, None
    if region.mask is not None:
        file = source.mask_file
        mask = {"path": file and str(file), "relative": file and _relative(file, at)}
    return {
        "format": FORMAT,
        "kdthresh": version("kdthresh"),
        "product": product,
        "thresholds": result.thresholds.greys.tolist(),
        "evidence": result.thresholds.evidence,
        "levels": [level.grey for level in result.levels],
        "level_doubts": [level.uncertainty for level in result.levels],
        "class_levels": result.stored.class_levels,
        "roles": result.roles,
        "found_roles": result.stored.has_found_roles,
        "reading": result.settings.reading,
        "formula": "classes" if best.pair else result.formula.name,
        **{
            name: [p.index for p in result.settings.points if p.kind == name[:-3]]
            for name in _POINTS
        },
        "given_porosity": result.settings.match_porosity,
        "names": [style.name(index, result.roles) for index in classes],
        "colors": [style.colour(index) for index in classes],
        "region": {
            "kind": region.kind,
            "margin": region.margin,
            "slices": region.slices,
            "mask": mask,
            "padding": region.padding and asdict(region.padding),
            "cylinder": region.cylinder and asdict(region.cylinder),
            "lettering": region.lettering,
            "envelope": region.envelope and envelope_fields(region.envelope),
            "rivals": list(map(envelope_fields, region.alternatives)),
            "doubts": list(map(str, region.diagnostics)),
        },
        "steps": steps and _stored_keys(asdict(steps)),
        "preparation": made and _stored_keys(preparation_fields(made, region.envelope)),
        "image": {
            "name": source.name,
            "fingerprint": best.fingerprint,
            "voxels": best.voxels,
            "placement": source.placement,
            "reading": READING,
            "file": _file(source.opened, at),
            "voxel_size": source.unit and source.voxel_size and [source.voxel_size, source.unit],
            **asdict(likeness_of(result)),
        },
        "pair": best.pair and pair_fields(best.pair) | {"file": _file(source.saturated, at)},
        "samples": [_fields(each, source, Style(), product, at) for each in result.samples],
    }


def _stored_keys(value: Any) -> Any:
    keys = {"hardening": "shading", "partial_volume": "rims", "uncertainty": "doubt"}
    keys |= {"fraction": "share", "guessed": "unseen", "is_plausible": "is_rival"}
    if isinstance(value, dict):
        return {keys.get(key, key): _stored_keys(each) for key, each in value.items()}
    return list(map(_stored_keys, value)) if isinstance(value, list | tuple) else value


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
    try:
        if isinstance(text, bytes):
            # UTF-8, -16 or -32. A code page can garble only names and paths, never a number.
            text = text.decode(json.detect_encoding(text), errors="replace")
        asked: list[str] = []
        fields = json.loads(text, parse_float=_number, object_hook=partial(Traced, asked))
    except (ValueError, RecursionError) as error:
        raise UnreadableError(path, f"it is not valid JSON ({error})", _REMEDY) from error
    if not isinstance(fields, dict) or not isinstance(fields.get("format"), int):
        raise UnreadableError(path, "it is not a kdthresh recipe: it has no format number", _REMEDY)
    if fields["format"] > FORMAT:
        cause = f"it has recipe format {fields['format']}, from a newer version of kdthresh"
        raise UnreadableError(path, cause, f"Upgrade kdthresh: this one reads format {FORMAT}.")
    try:
        return _recipe(_migrated(fields), path)
    except KeyError as error:
        raise UnreadableError(path, fault_of(error, asked), _REMEDY) from error
    except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
        remedy = "Correct it, or export it again."
        raise UnreadableError(path, fault_of(error, asked), remedy) from error


def _migrated(fields: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew the plain method only. What format 3 added is optional."""
    plain = {"format": 2, "formula": "linear", "steps": None, "preparation": None}
    fields.update(plain if fields["format"] < 2 else {})
    return fields


def _number(text: str) -> float:
    """Some editors and languages write every number as a float, the format and slices too."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _recipe(fields: dict[str, Any], path: Path) -> Recipe:
    chosen = {name: fields[name] for name in ("thresholds", "levels", "roles")}
    if not all(isinstance(values, list) for values in chosen.values()):
        raise ValueError("thresholds and levels must be lists of finite numbers, and roles a list")
    settings = checked_settings(
        **chosen,
        **{name: fields.get(name) for name in ("formula", "reading", *_POINTS)},
        match_porosity=fields.get("given_porosity"),
    )
    steps = _stored_steps(fields.get("steps"), settings)
    void, solid = finite_numbers("level_doubts", fields.get("level_doubts", (0, 0)))
    pair = fields.get("pair")
    is_dark = pair or chosen["roles"].index("void") < chosen["roles"].index("solid")
    own = tuple(
        None if grey is None else finite_numbers("class_levels", grey)[0]
        for grey in fields.get("class_levels", ())
    )
    kept = Stored((void, solid), own, fields.get("found_roles") is True)
    settings = replace(settings, stored=kept, void="dark" if is_dark else "bright")
    evidence: Any = [one_of("evidence", e, get_args(Evidence)) for e in fields.get("evidence", ())]
    if len(evidence) != len(chosen["thresholds"]):
        evidence = ["manual"] * len(chosen["thresholds"])
    colours = tuple(fields.get("colors", ()))
    if not all(re.fullmatch("#[0-9a-fA-F]{6}", colour) for colour in colours):
        raise ValueError("colors must be like #0072b2")
    region, image = fields["region"], fields.get("image", {})
    mask, stored, made = region.get("mask"), _stored_region(region), fields.get("preparation")
    return Recipe(
        path,
        typed(fields, "product", str, "labels"),
        settings,
        tuple(evidence),
        Style(tuple(map(str, fields.get("names", ()))), colours),
        stored,
        mask and tuple(path.parent / mask[key] for key in ("relative", "path") if mask.get(key)),
        typed(image, "fingerprint", str),
        typed(image, "voxels", int),
        typed(image, "placement", dict),
        int(image.get("reading", 1)),
        steps,
        stored_preparation(made, stored.envelope) if made and steps else None,
        tuple(_recipe(each | {"samples": ()}, path) for each in fields.get("samples", ())),
        _likeness(image),
        dict(image["file"], voxel_size=image.get("voxel_size")) if image.get("file") else None,
        stored_pair(pair) if pair else None,
        dict(pair["file"]) if pair and pair.get("file") else None,
    )


def _likeness(image: dict[str, Any]) -> Likeness | None:
    if "levels" not in image:
        return None
    void, solid = finite_numbers("The image's levels", image["levels"])
    if void == solid:
        raise ValueError("the image's levels must differ")
    return Likeness((void, solid), finite_numbers("fractions", image.get("fractions", ())))


def _stored_steps(fields: dict[str, Any] | None, settings: Settings) -> Steps | None:
    if fields is None:
        return Steps() if settings.needs_edges else None
    switches = {"hardening": fields["shading"], "partial_volume": fields["rims"]}
    switches["rings"] = fields.get("rings", False)
    if not all(isinstance(is_on, bool) for is_on in switches.values()):
        raise ValueError("the steps shading and rims must be true or false, and so must rings")
    return replace(checked_steps(denoise=fields["denoise"]), **switches)


def _stored_region(fields: dict[str, Any]) -> Region:
    padding, cylinder = fields.get("padding"), fields.get("cylinder")
    if padding:
        sides = padding["outline"]
        chains = (tuple((int(y), int(x)) for y, x in sides[side]) for side in ("left", "right"))
        padding = Padding(float(padding["value"]), Outline(*chains) if sides else None)
    if cylinder:
        y, x, dy, dx = finite_numbers("The axis", [*cylinder["centre"], *cylinder["tilt"]])
        cylinder = Cylinder((y, x), (dy, dx), float(cylinder["radius"]))
    kind, margin = one_of("kind", fields["kind"], KINDS), typed(fields, "margin", float | int, 0)
    if slices := typed(fields, "slices", list):
        start, stop = (end if end is None else operator.index(end) for end in slices)
        slices = start, stop
    envelope = stored_envelope(fields["envelope"]) if fields.get("envelope") else None
    region = Region((), kind, None, slices, margin, padding, cylinder)
    return replace(
        region,
        lettering=stored_lettering(fields.get("lettering", ())),
        envelope=envelope,
        alternatives=tuple(map(stored_envelope, fields.get("rivals", ()))),
        diagnostics=tuple(OLDER_RECIPE(text=each) for each in fields.get("doubts", ())),
    )

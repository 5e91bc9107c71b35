"""What one run is asked to do, checked before any voxel of the scan is read."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kdthresh._flags import flag_name
from kdthresh._formats.space.units import parse_voxel_size
from kdthresh._measure.base import Measurement
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._options import CommonOptions, LabelOptions, Options, flags_of
from kdthresh._pipeline.choices import beside_recipe, label_settings, settings_from
from kdthresh._pipeline.inputs import open_painting
from kdthresh._recipe.reading import load_recipe
from kdthresh._recipe.recipe import Recipe
from kdthresh._results.export import PRODUCTS, Export
from kdthresh._settings import Settings


@dataclass(frozen=True)
class Request:
    options: Options
    settings: Settings
    recipe: Recipe | None
    measurements: dict[Measurement, dict[str, Any]]
    """Those that were asked for, each with its parameters."""
    exports: list[Export]
    files: tuple[Path, ...] = ()
    """Those that the marks and the edits were read from."""

    @classmethod
    def for_labels(cls, options: LabelOptions) -> "Request":
        common = {name: getattr(options, name) for name in flags_of(CommonOptions)}
        request = cls.checked(Options(**common))
        return replace(
            request, settings=replace(label_settings(options), edits=request.settings.edits)
        )

    @classmethod
    def checked(cls, options: Options, recipe: Recipe | None = None) -> "Request":
        """A `recipe` that is loaded already takes the place of one that the options name."""
        if options.recipe is not None and options.like is not None:
            raise ValueError("Give either --recipe, which repeats exactly, or --like.")
        if file := options.recipe or options.like:
            recipe = load_recipe(file).for_others() if options.like else load_recipe(file)
        (marks, mark_files), (edits, edit_files) = (
            open_painting(getattr(options, name), name) for name in ("marks", "edits")
        )
        settings = (
            beside_recipe(recipe.settings, options) if recipe else settings_from(options, marks)
        )
        settings = replace(settings, edits=edits)
        if recipe and options.edits is not None:
            recipe = replace(recipe, edits=None)
        recipe = replace(recipe, settings=settings) if recipe else None
        if options.per_sample and options.per_frame:
            raise ValueError("Give either --per-sample or --per-frame. A mask can pick one sample.")
        is_paired = options.saturated is not None or (recipe and recipe.pair)
        if is_paired and (options.per_sample or options.per_frame):
            raise ValueError("A pair of scans is of one sample at one time. A mask can pick one.")
        if options.voxel_size is not None:
            parse_voxel_size(options.voxel_size)
        return cls(
            options,
            settings,
            recipe,
            _measurements(options),
            _exports(options),
            mark_files + edit_files,
        )

    @property
    def needs_one_volume(self) -> bool:
        """Frames are measured one by one, but a table or a map is of one volume."""
        products = {product for row in self.measurements for product in row.products}
        has_file = any(export.product in products for export in self.exports)
        return has_file or (bool(self.measurements) and not self.options.per_frame)


def _measurements(options: Options) -> dict[Measurement, dict[str, Any]]:
    wanted = {}
    for row in MEASUREMENTS:
        values = {name: each.check(getattr(options, name)) for name, each in row.parameters.items()}
        if getattr(options, row.name) or any(getattr(options, p) is not None for p in row.products):
            wanted[row] = values
        elif given := [name for name in row.parameters if getattr(options, name) is not None]:
            raise ValueError(
                f"The {given[0]} belongs to the {row.title.lower()}. Add {flag_name(row.name)}."
            )
    return wanted


def _exports(options: Options) -> list[Export]:
    exports = []
    for option, product in PRODUCTS.items():
        if (file := getattr(options, option)) is not None:
            is_recipe = option == "output" and Path(file).suffix.lower() == ".json"
            own = "recipe" if is_recipe else product
            exports.append(Export(own, Path(file), bool(options.overwrite), options.pore_class))
    require_distinct(exports)
    return exports


def require_distinct(exports: list[Export]) -> None:
    seen = set()
    for each in exports:
        # Either name of a MetaImage pair writes both.
        path = each.path.with_suffix(".mhd") if each.path.suffix.lower() == ".raw" else each.path
        if path.resolve() in seen:
            raise ValueError(
                f"Two results would be written to {each.path}. Give each its own name."
            )
        seen.add(path.resolve())

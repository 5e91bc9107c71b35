"""Rerun the benchmarks of interpretations: stability, coarser voxels, materials and constants."""

import ast
import json
import sys
import warnings
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np

import kdthresh
from kdthresh._analysis.materials.proposals import fits_of
from kdthresh._picture.preparation import probe_statistics
from tests.benchmarks import changes, materials
from tests.benchmarks.common import SCANS, parser_for, print_table, real_scans
from tests.helpers import segmentation_of

SCENES = "air-and-water two-beds thin-crack tight-with-dense-grains pores-near-the-blur"
MODULES = [
    f"kdthresh._analysis.materials.{name}"
    for name in ("mixing", "proposals", "priors", "interpretations")
]


def auto(image):
    return kdthresh.segment(image, auto=True)


def moved(first, second):
    return max(abs(getattr(first, key) - getattr(second, key)) for key in ("total", "resolved"))


def harmless(_):
    rows, count = [], 0
    for name in real_scans():
        image = changes.greys_of(name)
        usual = auto(image).porosity
        for change, limit, copy in changes.harmless(image):
            by, count = moved(usual, auto(np.ascontiguousarray(copy)).porosity), count + 1
            if by > limit:
                rows.append([f"`{name}`", change, f"{by:.3f}", limit])
    title = f"Of {count} harmless changes, {len(rows)} go beyond their limit"
    print_table(title, ["Scan", "Change", "Moves by", "Limit"], rows)


def coarser(options):
    rows = []
    for name in options.scans:
        image, outcomes = changes.greys_of(name), []
        fine = auto(image).porosity.total
        copies = [copy for _, copy in changes.coarser(image)]
        copies += [changes.noisier(copy, 0.04) for copy in copies]
        if name == "bentheimer-fine":
            copies.append(changes.greys_of("bentheimer-coarse"))
        for found in (auto(copy).porosity for copy in copies):
            error, is_held = abs(found.total - fine), found.low <= fine <= found.high
            outcomes.append([error, is_held, found.high - found.low])
        rows.append((f"`{name}`", np.array(outcomes)))
    rows.append(("All", np.concatenate([outcomes for _, outcomes in rows])))
    table = [
        [name, len(e), sum(e <= 0.03), f"{e.max():.3f}", int(held.sum()), f"{np.median(w):.3f}"]
        for name, (e, held, w) in ((name, outcomes.T) for name, outcomes in rows)
    ]
    header = ["Scan", "Copies", "Within 0.03", "Worst", "The range holds", "Median width"]
    print_table("Coarser copies", header, table)


def verdict(result, truth, tolerance, has_water):
    """Return whether it is right, and whether it is wrong without saying so."""
    totals = [row["total"] for row in result.readings] if has_water else [result.porosity.total]
    is_right = any(abs(total - truth) <= tolerance for total in totals)
    is_said = bool(result.warnings) and result.porosity.low <= truth <= result.porosity.high
    return is_right, not is_right and not is_said


def scenes(options):
    folder, rows = SCANS.parent / "scenes", []
    truths = json.loads((folder / "more-truth.json").read_text())
    for name, kind in zip(SCENES.split(), materials.KINDS, strict=True):
        truth, has_water = truths[f"{name}.tif"], "water" in name
        found = auto(folder / f"{name}.tif")
        outcomes = [verdict(found, truth["porosity"], truth["within"], has_water)]
        for scene in (materials.scene(kind, seed) for seed in options.seeds):
            outcomes.append(verdict(auto(scene.image), scene.porosity, scene.tolerance, has_water))
        figures = f"{found.porosity.total:.3f}", f"{truth['porosity']:.3f}"
        rows.append([kind, *figures, len(outcomes), *np.sum(outcomes, axis=0)])
    header = ["Kind", "The file's total", "True", "Tried", "Right", "Wrong, and silent"]
    print_table("Materials", header, rows)


def _variants():
    """Yield where a number stands, and the modules' trees with it 20% lower, then higher."""
    trees = {name: ast.parse(Path(import_module(name).__file__).read_text()) for name in MODULES}
    for name, tree in trees.items():
        for node in ast.walk(tree):
            # Smaller ones only keep from dividing by zero.
            if isinstance(node, ast.Constant) and type(node.value) is float and node.value > 1e-4:
                usual = node.value
                for factor in (0.8, 1.2):
                    node.value = usual * factor
                    yield (
                        name,
                        f"{name.split('.')[-1]}.py:{node.lineno}: {usual:g} × {factor}",
                        trees,
                    )
                node.value = usual


def numbers(_):
    """The outline, the corrections and the filters stay as the usual numbers found them."""
    cases = {}
    for name, scan in real_scans().items():
        with patch.object(
            probe_statistics, "find_interpretations", wraps=probe_statistics.find_interpretations
        ) as spy:
            result = auto(SCANS / scan["input"])
        seen = [call.args[0] for call in spy.call_args_list]
        own = segmentation_of(result).volume.preparation.interpretations
        gradients = next(
            each for each in seen if probe_statistics.find_interpretations(each) == own
        )
        cases[name] = result, gradients, fits_of(gradients)
    rows, count = [], 0
    for changed, where, trees in _variants():
        with patch.dict(sys.modules):
            for name, tree in trees.items():
                module = sys.modules[name] = ModuleType(name)
                with patch(name, module):
                    exec(compile(tree, name, "exec"), vars(module))
            module.priors, count = sys.modules[MODULES[2]], count + 1
            for name, (result, gradients, fits) in cases.items():
                if changed in MODULES[2:]:
                    module.fits_of = lambda _, fits=fits: fits
                found = module.find_interpretations(gradients)
                counts = replace(segmentation_of(result).counts, interpretations=found)
                total = counts.classifier.porosities("classes")[0].total
                if all(abs(total - row["total"]) > 0.02 for row in result.readings):
                    rows.append(
                        [where, f"`{name}`", f"{result.porosity.total:.3f}", f"{total:.3f}"]
                    )
    title = f"Of {count} changes to a number, on {len(cases)} scans, these give an unlisted result"
    print_table(title, ["Number", "Scan", "Usual", "Changed"], rows)


PARTS = {part.__name__: part for part in (harmless, coarser, scenes, numbers)}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1020), metavar="N")
    parser.add_argument("--scans", nargs="+", default=changes.COARSENED, help="to coarsen")
    options = parser.parse_args()
    options.seeds = range(*options.seeds)
    warnings.simplefilter("ignore", UserWarning)
    for part in options.only:
        PARTS[part](options)

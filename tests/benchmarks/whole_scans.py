"""Rerun the accuracy benchmarks of `--auto`: real scans, scenes and the simulated scanner."""

import json
import warnings

import numpy as np
from scipy import ndimage

import kdthresh
from tests.benchmarks import scanner, scenes
from tests.benchmarks.common import SCANS, parser_for, print_table, real_scans
from tests.helpers import segmentation_of

SCENES = SCANS.parent / "scenes"
ROLES = {"void": scanner.VOID, "porous": scanner.POROUS, "solid": scanner.SOLID}


def is_accepted(scan, result):
    """For an ambiguous scan, a warning with a range that reaches the truth is right too."""
    found, (low, high) = result.porosity, scan["total"]
    if scan.get("ambiguous") and result.warnings and found.low <= high and found.high >= low:
        return True
    return all(scan[key][0] <= getattr(found, key) <= scan[key][1] for key in ("total", "resolved"))


def roles_of(result):
    return [row["role"] for row in result.classes]


def mislabelled(scan, labels, roles):
    """Among the voxels that are both in the sample and labelled. A mineral counts as solid."""
    found = np.array([0, *map(ROLES.get, roles)])[np.asarray(labels)]
    both = (found > 0) & (scan.phases > 0)
    return float(np.mean(found[both] != scan.phases.clip(None, scanner.SOLID)[both]))


def rise(porosities):
    """From the first third of the stack to the last."""
    third = len(porosities) // 3
    return float(np.nanmean(porosities[-third:]) - np.nanmean(porosities[:third]))


def watershed(image, inside, classes):
    """On the gradient, seeded by multi-Otsu in the flatter half."""
    from skimage.filters import threshold_multiotsu
    from skimage.segmentation import watershed

    smooth = ndimage.median_filter(image, 3)
    slopes = ndimage.gaussian_gradient_magnitude(image.astype(np.float32), 1)
    is_flat = inside & (slopes < np.median(slopes[inside]))
    thresholds = threshold_multiotsu(smooth[is_flat].astype(np.float32), classes)
    return watershed(slopes, (1 + np.digitize(smooth, thresholds)) * is_flat, mask=inside)


def _forest(scan):
    """Ten filters, trained on 3,000 true labels of the same scan. Returns its error."""
    from sklearn.ensemble import RandomForestClassifier

    greys, inside = scan.image.astype(np.float32), scan.phases > 0
    filters = [ndimage.gaussian_filter(greys, sigma) for sigma in (0, 0.7, 1, 2, 4)]
    for sigma in (1, 2):
        filters += [
            ndimage.gaussian_gradient_magnitude(greys, sigma),
            ndimage.gaussian_laplace(greys, sigma),
        ]
    features = np.column_stack([f[inside] for f in (*filters, ndimage.median_filter(greys, 3))])
    truth = scan.phases[inside].clip(None, scanner.SOLID)
    taught, tried = np.split(np.random.default_rng(0).permutation(truth.size)[:53_000], [3000])
    model = RandomForestClassifier(50, random_state=0).fit(features[taught], truth[taught])
    return float(np.mean(model.predict(features[tried]) != truth[tried]))


def _true_roles(scan):
    names = {scanner.VOID: "void", scanner.POROUS: "porous"}
    return [names.get(phase, "solid") for phase in np.unique(scan.phases)[-scan.classes :]]


def simulated(options):
    rows = []
    for seed in options.seeds:
        scan = scanner.scan(seed)
        result, plain = kdthresh.segment(scan.image, auto=True), kdthresh.segment(scan.image)
        found, inside = result.porosity, scan.phases > 0
        labels = np.asarray(result.labels)
        rows.append(
            [
                abs(found.total - scan.porosity),
                bool(result.warnings),
                len(result.classes) == scan.classes,
                found.low <= scan.porosity <= found.high,
                found.high - found.low,
                np.mean(labels[inside] > 0),
                abs(plain.porosity.total - scan.porosity),
                mislabelled(scan, labels, roles_of(result)),
                mislabelled(scan, watershed(scan.image, inside, scan.classes), _true_roles(scan)),
                _forest(scan),
            ]
        )
    errors, warned, counts, held, widths, covered, plain, *wrong = np.transpose(rows)
    figures = {
        "Median error of the total porosity": f"{np.median(errors):.4f}",
        "The same with the plain defaults": f"{np.median(plain):.3f}",
        "Within 0.02": f"{np.mean(errors <= 0.02):.0%}",
        "Further off, with no warning": f"{np.mean((errors > 0.02) & (warned == 0)):.0%}",
        "With a warning": f"{warned.mean():.0%}",
        "Right class count": f"{counts.mean():.0%}",
        "The range holds the truth": f"{held.mean():.0%}",
        "Its median width": f"{np.median(widths):.3f}",
        "Median fraction of the sample inside the outline": f"{np.median(covered):.1%}",
    }
    print_table(f"{len(rows)} simulated scans", ["Figure", "Value"], figures.items())
    names = "`--auto`", "Seeded watershed", "Random forest"
    table = [
        [n, *(f"{q:.1%}" for q in np.quantile(w, [0.5, 0.9]))]
        for n, w in zip(names, wrong, strict=True)
    ]
    print_table("Voxels mislabelled", ["Method", "Median", "90th percentile"], table)


def trends(options):
    rows = []
    for seed in options.seeds[:20]:
        scan = scanner.scan(seed, trend=True)
        found = np.asarray(kdthresh.segment(scan.image, auto=True).porosity_map)
        true = rise(np.where(scan.phases > 0, scan.porosities, np.nan))
        rows.append([true, abs(rise(found) - true)])
    true, errors = np.transpose(rows)
    figures = [f"{value:.4f}" for value in (np.median(true), np.median(errors), errors.max())]
    print_table(f"{len(rows)} true trends", ["Median rise", "Median error", "Worst"], [figures])


def real(options):
    rows, results = [], {}
    for name, scan in real_scans().items():
        result = results[name] = kdthresh.segment(SCANS / scan["input"], auto=True)
        found, accepted = (
            result.porosity,
            ("{:g}–{:g}".format(*scan[k]) for k in ("total", "resolved")),
        )
        rows.append(
            [
                f"`{name}`" + " (missed)" * (not is_accepted(scan, result)),
                f"{kdthresh.segment(SCANS / scan['input']).porosity.total:.3f}",
                f"{found.total:.3f}",
                f"{found.low:.3f}–{found.high:.3f}",
                next(accepted),
                f"{found.resolved:.3f}",
                next(accepted),
                ", ".join(roles_of(result)),
            ]
        )
    header = [
        "Scan",
        "Plain total",
        "Total",
        "Range",
        "Accepted",
        "Resolved",
        "Accepted",
        "Classes",
    ]
    print_table("Real scans", header, rows)
    if options.sheet:
        _contact_sheet(results, options.sheet)


def _contact_sheet(results, path):
    from matplotlib.figure import Figure

    figure = Figure((24, 18), layout="constrained")
    axes = figure.subplots(6, 8).reshape(-1, 2)
    for ax in axes.flat:
        ax.set_axis_off()
    for (left, right), (name, result) in zip(axes, results.items(), strict=False):
        middle = tuple(side // 2 for side in result.labels.shape[:-2])
        labels = result.labels[middle]
        left.imshow(segmentation_of(result).volume.data[middle], cmap="gray")
        left.contour(labels > 0, [0.5], colors="r", linewidths=0.7)
        right.imshow(labels, cmap="viridis", vmin=0, interpolation="nearest")
        left.set_title(f"{name}: {result.porosity.total:.3f}")
    figure.savefig(path, dpi=80)


def sandstone(_):
    """Agreement with its author's labels, inside their outline and ours."""
    from PIL import Image

    folder = SCANS / "sandstone"
    colours = np.array(
        [Image.open(file).convert("RGB") for file in sorted((folder / "labels").iterdir())]
    )
    red, green, blue = (colours[..., channel] > 150 for channel in range(3))
    # Pore, clay, grain and dense mineral.
    theirs = np.select([red & green, red, green & ~blue], [4, 3, 2], 1)
    inside = np.asarray(kdthresh.segment(folder / "slices", auto=True).labels) > 0
    rows = []
    for name, options in {
        "Its mask, 4 classes": {"mask": folder / "mask.tif", "classes": 4},
        "`--auto --denoise off --rims keep`": {"auto": True, "denoise": "off", "rims": "keep"},
        "`--auto`": {"auto": True},
    }.items():
        labels = np.asarray(kdthresh.segment(folder / "slices", **options).labels)
        both = inside & (labels > 0)
        table = np.zeros((labels.max() + 1, 5))
        np.add.at(table, (labels[both], theirs[both]), 1)
        pores = np.mean((labels[both] == 1) == (theirs[both] == 1))
        rows.append([name, f"{table.max(axis=1).sum() / both.sum():.1%}", f"{pores:.1%}"])
    print_table("Sandstone", ["Options", "Each class as its commonest label", "Pore or not"], rows)


def variants(options):
    errors = {}
    for name, truth in json.loads((SCENES / "truth.json").read_text()).items():
        result = kdthresh.segment(SCENES / name, auto=True)
        errors[name] = [
            result.porosity.total - truth["porosity"],
            truth["within"],
            len(result.warnings),
        ]
    rows = [[name, f"{error:+.5f}", *rest] for name, (error, *rest) in errors.items()]
    print_table("Scenes", ["File", "Error", "Tolerance", "Warnings"], rows)
    rows = []
    for kind in scenes.KINDS:
        outcomes = []
        for seed in options.seeds[:10]:
            scene = scenes.scene(kind, seed)
            result, plain = (kdthresh.segment(scene.image, auto=auto) for auto in (True, False))
            is_right = abs(result.porosity.total - scene.porosity) <= scene.tolerance
            is_plain_off = abs(plain.porosity.total - scene.porosity) > 0.03
            outcomes.append(
                [
                    is_right,
                    not is_right and not result.warnings,
                    is_plain_off and not plain.warnings,
                ]
            )
        rows.append([kind, len(outcomes), *np.sum(outcomes, axis=0)])
    header = ["Kind", "Tried", "Right", "Wrong, no warning", "Plain: off by 0.03, no warning"]
    print_table("Generated scenes", header, rows)


PARTS = {f.__name__: f for f in (real, sandstone, variants, simulated, trends)}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1080), metavar="N")
    parser.add_argument("--sheet", help="a picture file for the real scans' contact sheet")
    options = parser.parse_args()
    options.seeds = range(*options.seeds)
    warnings.simplefilter("ignore", UserWarning)
    for part in options.only:
        PARTS[part](options)

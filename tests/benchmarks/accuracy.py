"""Rerun the accuracy benchmarks beside their peers, and redraw the paper's figures."""

import json
import warnings

import numpy as np
from joblib import Parallel, delayed

import kdthresh
from kdthresh._formats.read import open_scan
from kdthresh._method.histogram import as_histogram
from kdthresh._method.search import Search
from kdthresh._method.thresholds import find_thresholds
from tests.benchmarks import cases, figures
from tests.benchmarks.common import SCANS, parser_for, print_table
from tests.benchmarks.peers import PEERS
from tests.helpers import segment

SEED = 2185
"""The constants were tuned on seed 1, and the tests use seed 7."""
OURS = {f"kdthresh, {placement}": placement for placement in ("valley", "bayes")}
METHODS = [*OURS, *PEERS]


def by_every_method(hist, classes):
    """Return each method's thresholds, our valleys' own result, and the count that auto finds."""
    search = Search(as_histogram(hist))
    ours = [find_thresholds(search, classes, p) for p in OURS.values()]
    greys = [*(found.greys for found in ours), *by_peers(hist, classes)]
    return np.array(greys), ours[0], search.supported_classes


def by_peers(hist, classes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [peer(hist, classes) for peer in PEERS.values()]


def on_all_cores(function, arguments):
    return Parallel(-1)(delayed(function)(*each) for each in arguments)


def is_weak(found):
    return np.array([evidence == "weak" for one in found for evidence in one.evidence])


def three_cauchy(seed):
    samples, references = zip(*cases.three_cauchy(seed, 2185), strict=True)
    columns, evidence_rows, walks = [], [], {}
    for bins in (100, 1000):
        hists = ((cases.binned(each, bins, (-15, 15)), 3) for each in samples)
        greys, found, _ = zip(*on_all_cores(by_every_method, hists), strict=True)
        errors = np.abs(np.array(greys) - np.array(references)[:, None]).swapaxes(0, 1)
        errors = np.nan_to_num(errors, nan=np.inf).reshape(len(METHODS), -1)
        columns += [[f"{np.mean(e > 1):.1%}" for e in errors], np.median(errors, axis=1).round(2)]
        weak, missed = is_weak(found), errors[0] > 1
        fractions = weak.mean(), missed[weak].mean(), missed[~weak].mean()
        evidence_rows.append([bins, *(f"{fraction:.1%}" for fraction in fractions)])
        walks[bins] = found
    header = ["Method", "Off by over 1, 100 bins", "Median error", "1000 bins", "Median error"]
    print_table("Three-Cauchy", header, zip(METHODS, *columns, strict=True))
    header = ["Bins", "Weak thresholds", "Off by over 1, if weak", "If not weak"]
    print_table("Three-Cauchy: evidence of the valleys", header, evidence_rows)
    figures.predicted_against_reference(np.array(references), walks)


def rare_class(seed):
    hists, means = zip(*cases.rare_class(seed, 200), strict=True)
    classes = list(map(len, means))
    outcomes = on_all_cores(by_every_method, zip(hists, classes, strict=True))
    greys, found, counted = zip(*outcomes, strict=True)
    right = [[cases.separates(g, m) for g in each] for each, m in zip(greys, means, strict=True)]
    rows = [[m, f"{r:.1%}"] for m, r in zip(METHODS, np.mean(right, axis=0), strict=True)]
    print_table("Rare class", ["Method", "Right"], rows)
    print(f"\nauto finds the count in {np.mean(np.equal(counted, classes)):.1%}.")
    print(f"Weak thresholds: {is_weak(found).mean():.1%}.")


def _phantom(phantom):
    image, truth = phantom.image, phantom.porosity
    results = [segment(image, placement=placement) for placement in OURS.values()]
    results.append(segment(image, levels="mean"))
    for greys in by_peers(cases.binned(image, 256), 3):
        try:
            results.append(segment(image, thresholds=greys, levels="mean"))
        except ValueError:
            results.append(None)
    scores = [
        (100 * abs(r.porosity.total / truth - 1), phantom.mislabelled(r.thresholds))
        if r
        else (np.inf, np.inf)
        for r in results
    ]
    own = results[0].porosity
    holds, half_width = own.low <= truth <= own.high, (own.high - own.low) / 2 / own.total
    weak = results[0].evidence.count("weak") / 2
    return scores, (holds, half_width, weak, bool(results[0].warnings), scores[0][0])


def phantoms(seed):
    outcomes = on_all_cores(_phantom, zip(cases.phantoms(seed, 200)))
    scores, ranges = map(np.array, zip(*outcomes, strict=True))
    middle, high = np.quantile(scores, [0.5, 0.9], axis=0, method="higher")
    names = [*OURS, "kdthresh, valley, class means", *PEERS]
    rows = [
        [name, f"{m[0]:.1f}%", f"{h[0]:.1f}%", f"{m[1]:.2f}"]
        for name, m, h in zip(names, middle, high, strict=True)
    ]
    header = ["Method", "Porosity error, median", "90th percentile", "Mislabelled, points"]
    print_table("Phantoms", header, rows)
    holds, half_width, weak, warned, error = ranges.T
    print(f"\nThe range holds the truth in {holds.mean():.1%}.")
    print(f"Its median half-width is {np.median(half_width):.1%} of the porosity.")
    print(f"Weak thresholds: {weak.mean():.1%}. Worst porosity error: {error.max():.1f}%.")
    print(f"{np.sum(error > 4)} errors exceed 4%; {warned[error > 4].sum():.0f} had a warning.")


def _on_scan(path, mask, classes):
    """Return the greys inside the region, each method's thresholds and our result."""
    results = [segment(path, classes, mask=mask, placement=p) for p in OURS.values()]
    inside = np.asarray(results[0].labels) > 0
    greys = np.asarray(open_scan(path).data)[inside]
    limits = (-0.5, 255.5) if greys.itemsize == 1 else None
    peers = by_peers(cases.binned(greys, 256, limits), classes)
    return greys, inside, [*(result.thresholds for result in results), *peers], results[0]


def real_scans(seed):
    if not SCANS.is_dir():
        print(f"\nThe real scans are skipped: they belong in {SCANS}.")
        return
    rows, inside_all = [], []
    for entry in json.loads((SCANS / "windows.json").read_text()):
        path, mask = SCANS / entry["input"], entry.get("mask") and SCANS / entry["mask"]
        low, high = np.transpose(entry["windows"])
        _, _, found, result = _on_scan(path, mask, low.size + 1)
        inside_all.append([((low <= greys) & (greys <= high)).all() for greys in found])
        pairs = zip(result.thresholds, result.evidence, strict=True)
        rows.append(
            [
                entry["input"].split("/")[0],
                ", ".join(f"{a}–{b}" for a, b in entry["windows"]),
                ", ".join(f"{grey} ({evidence})" for grey, evidence in pairs),
                ", ".join(map(str, found[1])),
                len(segment(path, "auto", mask=mask).classes),
            ]
        )
    print_table("Real scans", ["Scan", "Acceptable", "valley", "bayes", "`auto`"], rows)
    passed = [f"{number} of {len(rows)}" for number in np.sum(inside_all, axis=0)]
    header = ["Method", "Scans with every threshold acceptable", "Sandstone's labels matched"]
    print_table("Real scans, by method", header, zip(METHODS, passed, _sandstone(), strict=True))
    _c6197()


def _sandstone():
    import tifffile

    folder = SCANS / "sandstone"
    greys, inside, found, _ = _on_scan(folder / "slices", folder / "mask.tif", 4)
    colours = tifffile.imread(sorted((folder / "labels").iterdir()))[inside] > 0
    # Blue is pore, green clay, red grain and yellow dense mineral.
    truth = colours @ np.array([2, 1, 0])
    return [f"{np.mean(np.searchsorted(each, greys) == truth):.1%}" for each in found]


def _c6197():
    mask, rows = SCANS / "c6197/mask.tif", []
    published = {
        9: (3647.70, 25934.13, 0.310749),
        10: (3898.16, 25465.33, 0.266269),
        11: (4556.92, 24952.55, 0.233172),
    }
    for number, (void, solid, porosity) in published.items():
        path = SCANS / f"c6197/slices/C6197_{number:04}.tif"
        counted = kdthresh.histogram(path, mask)
        otsu = PEERS["multi-Otsu"](cases.binned(np.repeat(counted.centers, counted.counts), 256), 3)
        options = {"levels": (void, solid)}, {}, {"thresholds": otsu, "levels": "mean"}
        totals = [segment(path, mask=mask, **each).porosity.total for each in options]
        rows.append([number, porosity, f"{totals[0]:.6f}", *(f"{t:.3f}" for t in totals[1:])])
    header = ["Slice", "Author", "With the author's levels", "Defaults", "multi-Otsu"]
    print_table("C6197", header, rows)


PARTS = {
    "cauchy": three_cauchy,
    "rare": rare_class,
    "phantoms": phantoms,
    "scans": real_scans,
    "figures": figures.illustrations,
}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--seed", type=int, default=SEED)
    options = parser.parse_args()
    for part in options.only:
        PARTS[part](options.seed)

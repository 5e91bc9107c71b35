"""Rerun the benchmarks of marks: on real scans, on made ones, and beside a random forest."""

from functools import partial

import numpy as np
import tifffile
from skimage.draw import line

import kdthresh
from kdthresh._formats.read import open_scan
from tests.benchmarks import strokes
from tests.benchmarks.common import SCANS, print_table, real_scans
from tests.benchmarks.speed import command_cost, race, run_parts
from tests.helpers import codes

ROLE_OF = {"pore": "void", "solid": "solid", "outside": "outside"}
ALL_SCANS = "", "more-", "marked-"
DRAWS = 10


def greys_of(scan):
    return np.asarray(open_scan(SCANS / scan["input"]).data)


def is_in_range(scan, porosity):
    return all(
        scan[key][0] <= getattr(porosity, key) <= scan[key][1] for key in ("resolved", "total")
    )


def roles_of(result):
    return np.array(["outside", *(row["role"] for row in result.classes)])


def voids_of(result):
    return (roles_of(result) == "void")[result.labels[...]]


def dice(found, truth):
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def obeyed(result, marks):
    """Return the fraction of the marked voxels that have their role."""
    wanted = np.array(["", *ROLE_OF.values()])[marks[marks > 0]]
    return np.mean(roles_of(result)[result.labels[...][marks > 0]] == wanted)


def are_obeyed(result, clicks):
    pairs = ((kind, tuple(at)) for kind, points in clicks.items() for at in points)
    return all(roles_of(result)[result.labels[at]] == ROLE_OF[kind] for kind, at in pairs)


def given_strokes(scan, shape):
    marks = np.zeros(shape, np.uint8)
    for value, kind in enumerate(("pore", "solid"), 1):
        for ends in scan["strokes"][kind]:
            marks[line(*ends)] = value
    return marks


def made_with_marks(kind, seed):
    """Return a made scan, its pores, and one stroke in the solid and in each fluid."""
    (image, pores), rng = strokes.made_scan(kind, seed), np.random.default_rng(seed)
    if kind != "brine and air":
        return image, pores, strokes.random_strokes(pores, ~pores, 1, rng)
    marks = strokes.random_strokes(pores & (image < 22_000), ~pores, 1, rng)
    middle = len(image) // 2
    marks[middle][strokes.stroke_in((pores & (image > 25_200))[middle], rng)] = 1
    return image, pores, marks


def real_strokes(_):
    rows = []
    for name, scan in real_scans(["marked-"]).items():
        if "strokes" in scan:
            marks = given_strokes(scan, (image := greys_of(scan)).shape)
            first, result = (kdthresh.segment(image, auto=True, marks=m) for m in (None, marks))
            figures = (f"{each.porosity.total:.3f}" for each in (first, result))
            accepted = "{} to {}".format(*scan["total"])
            rows.append([name, *figures, accepted, f"{obeyed(result, marks):.0%}"])
    print_table("Strokes", ["Scan", "Automatic", "With strokes", "Accepted", "Obeyed"], rows)


def clicks(_):
    """A scan that comes with no clicks gets random ones, from its own automatic labels."""
    rows, rng = [], np.random.default_rng(0)
    for name, scan in real_scans(ALL_SCANS).items():
        first = kdthresh.segment(image := greys_of(scan), auto=True)
        if not (given := scan.get("clicks")):
            labels, roles = first.labels[...], roles_of(first)
            places = {kind: np.argwhere((roles == role)[labels]) for kind, role in ROLE_OF.items()}
            given = {kind: [rng.choice(at)] for kind, at in places.items() if len(at)}
        result = kdthresh.segment(image, auto=True, **{f"{k}_at": at for k, at in given.items()})
        verdicts = (is_in_range(scan, each.porosity) for each in (first, result))
        totals = (f"{each.porosity.total:.3f}" for each in (first, result))
        rows.append([name, *totals, *verdicts, are_obeyed(result, given), " ".join(codes(result))])
    header = ["Scan", "Automatic", "With clicks", "Was right", "Is right", "Obeyed", "Warnings"]
    print_table("One true click of each role", header, rows)


def made(_):
    rows = []
    for kind in strokes.MADE:
        figures = []
        for seed in range(100, 100 + DRAWS):
            image, pores, marks = made_with_marks(kind, seed)
            first, result = (kdthresh.segment(image, auto=True, marks=m) for m in (None, marks))
            errors = (abs(each.porosity.total - pores.mean()) for each in (first, result))
            figures.append([*errors, dice(voids_of(result), pores)])
        before, after, overlap = np.transpose(figures)
        counts = (f"{(errors <= 0.02).sum()} of {DRAWS}" for errors in (before, after))
        rows.append([kind, *counts, f"{after.max():.3f}", f"{overlap.mean():.2f}"])
    header = ["Scan", "Within 0.02, automatic", "With strokes", "Largest error", "Mean Dice"]
    print_table("Made scans", header, rows)


def filled(_):
    """The whole middle slice is marked, up to every edge, from the truth or the authors' mask."""
    scans = {kind: strokes.made_scan(kind, 100) for kind in strokes.MADE}
    for name, scan in real_scans(["marked-"]).items():
        if (file := SCANS / name / "pores.tif").exists():
            scans[name] = greys_of(scan), tifffile.imread(file) > 0
    rows = []
    for name, (image, pores) in scans.items():
        inside = kdthresh.segment(image, auto=True).labels > 0
        marks = np.zeros(image.shape, np.uint8)
        middle = np.s_[len(image) // 2] if image.ndim > 2 else ...
        marks[middle] = (np.where(pores, 1, 2) * inside)[middle]
        result = kdthresh.segment(image, auto=True, marks=marks)
        overlap = dice(voids_of(result), pores & inside)
        rows.append([name, f"{overlap:.2f}", f"{obeyed(result, marks):.0%}", *codes(result)[:1]])
    print_table("A filled slice", ["Scan", "Dice", "Obeyed", "First warning"], rows)


def forest(image, marks):
    """Return the pores that scikit-image's trainable segmentation finds, slice by slice."""
    from skimage.feature import multiscale_basic_features
    from skimage.future import fit_segmenter, predict_segmenter
    from sklearn.ensemble import RandomForestClassifier

    features = partial(multiscale_basic_features, sigma_min=0.7, sigma_max=8)
    planes, marks = (each.reshape(-1, *each.shape[-2:]) for each in (image.astype("f4"), marks))
    trees = RandomForestClassifier(50, class_weight="balanced", n_jobs=-1, random_state=0)
    trees = fit_segmenter(marks[len(marks) // 2], features(planes[len(marks) // 2]), trees)
    return np.reshape([predict_segmenter(features(p), trees) == 1 for p in planes], image.shape)


def beside_a_forest(_):
    rows = []
    for name, scan in real_scans(["marked-"]).items():
        if not (file := SCANS / name / "pores.tif").exists():
            continue
        first = kdthresh.segment(image := greys_of(scan), auto=True)
        inside, figures = first.labels > 0, []
        pores = inside & (tifffile.imread(file) > 0)
        middle = np.s_[len(image) // 2] if image.ndim > 2 else ...
        for seed in range(100, 100 + DRAWS):
            marks = strokes.random_strokes(pores, inside & ~pores, 4, np.random.default_rng(seed))
            result = kdthresh.segment(image, auto=True, marks=marks)
            found = (
                voids_of(first)[middle],
                voids_of(result)[middle],
                forest(image[middle], marks[middle]),
            )
            scores = [dice(each & inside[middle], pores[middle]) for each in found]
            is_met = obeyed(result, marks) >= 0.95
            figures.append([*scores, is_met, is_met or "marks-not-obeyed" in codes(result)])
        rows.append([name, *np.mean(figures, axis=0)])
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    header = ["Dice", "Automatic", "With strokes", "Forest", "95% obeyed", "Or else a warning"]
    print_table(
        "Four strokes of each role", header, [[n, *map("{:.2f}".format, r)] for n, *r in rows]
    )


def whole_stack(folder):
    """These strokes need more smoothing, which is the slowest case: the stack is counted twice."""
    image, _, marks = made_with_marks("low contrast", 4)
    tile, rows = np.tile(image, (1, 4, 4)), []
    for repeats in (1, 10):
        # The marked slice comes to lie in the middle, where the forest is trained.
        stack = np.roll(np.tile(tile, (repeats, 1, 1)), len(tile) * repeats // 2 - 16, axis=0)
        drawn = np.zeros(stack.shape, np.uint8)
        drawn[len(stack) // 2, :160, :160] = marks[16]

        def job(stack=stack, drawn=drawn):
            result = kdthresh.segment(stack, auto=True, marks=drawn)
            assert "smoothing" in result.notes[-1]
            return result.labels[...]

        job()
        ours, theirs = race(job, partial(forest, stack, drawn), rounds=3, pick=np.median)
        rows.append(
            [f"{stack.size / 1e6:.0f}", f"{ours:.2f}", f"{theirs:.1f}", f"{ours / theirs:.3f}×"]
        )
    print_table("The whole job", ["Million voxels", "Ours, s", "Forest, s", "Ratio"], rows)
    points = [
        (kind, at) for n, kind in ((1, "pore"), (2, "solid")) for at in np.argwhere(marks == n)
    ]
    flags = [f"--{kind}-at={z},{y},{x}" for kind, (z, y, x) in points]
    rows, path = [], folder / "scan.tif"
    for slices in (320, 3200):
        planes, shape = (tile[z % len(tile)] for z in range(slices)), (slices, *tile.shape[1:])
        tifffile.imwrite(path, planes, shape=shape, dtype=tile.dtype, bigtiff=True)
        outputs = "--output", folder / "labels.tif", "--overwrite"
        seconds, peak = command_cost("segment", path, "--auto", *flags, *outputs)
        measured = command_cost("measure", folder / "labels.tif")
        rows.append(
            [f"{path.stat().st_size / 1e9:.2f}", *map("{:.0f}".format, (seconds, peak, *measured))]
        )
    header = ["GB", "`segment`, s", "Peak MB", "`measure`, s", "Peak MB"]
    print_table("From a file to exported labels", header, rows)


PARTS = {
    "strokes": real_strokes,
    "clicks": clicks,
    "made": made,
    "filled": filled,
    "forest": beside_a_forest,
    "speed": whole_stack,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)

"""Score --auto on fresh variants of mounted samples, and on rings."""

import warnings

import numpy as np
from scipy import ndimage

import kdthresh
from tests.benchmarks import mounts, rings
from tests.benchmarks.common import parser_for, print_table
from tests.helpers import codes


def variants(seeds):
    rows = []
    for kind in mounts.KINDS:
        right = warned = 0
        for seed in seeds:
            scene = mounts.scene(kind, seed)
            result = kdthresh.segment(scene.image, auto=True)
            found = result.porosity
            is_right = abs(found.total - scene.porosity) <= scene.tolerance
            holds = found.low <= scene.porosity <= found.high
            right += is_right
            warned += not is_right and holds and bool(result.warnings)
        rows.append([kind, right, warned, len(seeds) - right - warned])
    rows.append(["All", *np.sum([row[1:] for row in rows], axis=0)])
    print_table("Variants", ["Kind", "Right", "Wrong, warned and in range", "Else wrong"], rows)


def samples(seeds):
    """Alone, a sample keeps its voxels, and the others' become air with the same noise."""
    errors, miscounted = [], 0
    for seed in seeds:
        scene, parts = mounts.several(mounts.studio("several", seed))
        found = kdthresh.segment(scene.image, auto=True, per_sample=True).samples
        miscounted += len(found) != len(parts)
        air = scene.image[~ndimage.binary_dilation(scene.inside, iterations=3)]
        air = np.random.default_rng(0).choice(air, scene.image.shape)
        for each in found:
            inside = np.asarray(each.labels) > 0
            part = max(parts, key=lambda part, inside=inside: (part & inside).sum())
            alone = np.where(ndimage.binary_dilation(part, iterations=2), scene.image, air)
            errors.append(each.porosity.total - kdthresh.segment(alone, auto=True).porosity.total)
    errors = np.abs(errors)
    row = [miscounted, errors.size, np.sum(errors <= 0.01), f"{errors.max():.3f}"]
    print_table("Against each alone", ["Miscounted", "Samples", "Within 0.01", "Worst"], [row])


def ringed(seeds):
    ratios, touched = [], 0
    for seed in range(seeds.start, seeds.start + 3 * len(seeds)):
        scene, image, _ = rings.ringed(seed)
        clean, found = (kdthresh.segment(each, auto=True) for each in (scene.image, image))
        touched += "rings" in codes(clean, "note")
        ratios.append(rings.mislabelled(scene, found) / rings.mislabelled(scene, clean))
    row = [len(ratios), np.sum(np.array(ratios) <= 1.3), f"{np.median(ratios):.2f}"]
    header = ["Scans", "At most 1.3 times", "Median", "Worst", "Touched without rings"]
    print_table("Mislabelled voxels", header, [[*row, f"{max(ratios):.2f}", touched]])


PARTS = {part.__name__: part for part in (variants, samples, ringed)}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1010), metavar="N")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for part in options.only:
        PARTS[part](range(*options.seeds))

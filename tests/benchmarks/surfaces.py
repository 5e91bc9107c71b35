"""Score --auto on made parts whose surface matters, and on their mirrored and turned copies."""

import warnings

import numpy as np
from scipy import ndimage

import kdthresh
from tests.benchmarks import parts
from tests.benchmarks.common import parser_for, print_table


def faults(part, result):
    """Return what is wrong with a result."""
    found = []
    if abs(error := result.porosity.total - part.porosity) > part.tolerance:
        found.append(f"porosity {error:+.4f}")
    if abs(error := result.voxels / part.inside.sum() - 1) > part.volume_tolerance:
        found.append(f"volume {error:+.1%}")
    if part.is_sealed and (fraction := _opened(part, result)) > 0.05:
        found.append(f"{fraction:.0%} of the pores open")
    return found


def _opened(part, result):
    """Return the fraction of the true pores' voxels that are outside, or joined to the outside."""
    labels = np.asarray(result.labels)
    voids = [row["label"] for row in result.classes if row["role"] == "void"]
    pieces, _ = ndimage.label(np.isin(labels, [0, *voids]))
    return np.isin(pieces[part.pores], np.unique(pieces[labels == 0])).mean()


def variants(options):
    rows = []
    for kind in parts.KINDS:
        wrong = []
        for seed in options.seeds:
            part = parts.scene(kind, seed, options.scale)
            if found := faults(part, kdthresh.segment(part.image, auto=True)):
                wrong.append(f"{seed}: {', '.join(found)}")
        rows.append([kind, len(options.seeds) - len(wrong), "; ".join(wrong)])
    rows.append(["All", f"{sum(row[1] for row in rows)} of {len(rows) * len(options.seeds)}", ""])
    print_table("Made parts", ["Kind", "Right", "Wrong"], rows)


def turned(options):
    rows = []
    for kind in parts.KINDS:
        image = parts.scene(kind, options.seeds[0], options.scale).image
        copies = image, image[::-1], image[..., ::-1], image.swapaxes(1, 2), image.swapaxes(0, 2)
        first, *others = (kdthresh.segment(each, auto=True).porosity.total for each in copies)
        rows.append([kind, f"{np.abs(np.subtract(others, first)).max():.4f}"])
    print_table("Mirrored, or with two axes swapped", ["Kind", "Largest change"], rows)


PARTS = {part.__name__: part for part in (variants, turned)}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1010, 1015), metavar="N")
    parser.add_argument("--scale", type=float, default=1.0, help="enlarge the parts by this much")
    options = parser.parse_args()
    options.seeds = range(*options.seeds)
    warnings.simplefilter("ignore", UserWarning)
    for part in options.only:
        PARTS[part](options)

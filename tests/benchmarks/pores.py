"""Rerun the benchmarks of the pore space. They need Linux, 5 GB of memory and 3 GB of disk."""

import importlib.util
import logging
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from kdthresh._measure.connectivity.measured import measure
from kdthresh._measure.connectivity.pieces import Labeller, Runs
from kdthresh._measure.connectivity.pores import connect
from kdthresh._measure.csv_table import write_table
from kdthresh._measure.stack import Stack
from tests.benchmarks import stacks
from tests.benchmarks.common import parser_for, print_table
from tests.foams import labelled_from, segmented
from tests.helpers import segment, segmentation_of

SLICES, TILE = 192, (64, 256, 256)


class WithNdimage(Labeller):
    """The same pass, with a library that labels voxels instead of runs."""

    def label(self, flags):
        return ndimage.label(flags, _neighbours(self.connectivity))

    def number(self, flags):
        runs, (numbered, count) = Runs.of(flags), self.label(flags)
        rows = np.repeat(np.arange(runs.first.size - 1) * flags.shape[-1], np.diff(runs.first))
        return runs, numbered.ravel()[rows + runs.spans[:, 0]].astype(np.int32) - 1, count


class WithCc3d(WithNdimage):
    def label(self, flags):
        import cc3d

        return cc3d.connected_components(flags, connectivity=self.connectivity, return_N=True)


OTHERS = [WithNdimage, WithCc3d] if importlib.util.find_spec("cc3d") else [WithNdimage]


def _neighbours(connectivity):
    return ndimage.generate_binary_structure(3, 1 if connectivity == 6 else 3)


def rock(noise):
    """A tile that repeats without seams: a fifth is a network of pores, and noise adds specks."""
    random = np.random.default_rng(0)
    field = ndimage.gaussian_filter(random.standard_normal(TILE, np.float32), 3, mode="wrap")
    field = field / field.std() + noise * random.standard_normal(TILE, np.float32)
    greys = 20000 + 3000 * (field - np.quantile(field, 0.2))
    return np.tile(greys.clip(1).astype(np.uint16), (1, 4, 4))


def timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def with_scipy(labels, connectivity):
    """The least that gives the same sums: the box's faces stand for the surface."""
    (numbered, count), labelling = timed(ndimage.label, labels == 1, _neighbours(connectivity))
    sizes = np.bincount(numbered.ravel())
    sizes[0] = 0
    faces = [[np.unique(numbered.take(end, axis)) for end in (0, -1)] for axis in range(3)]
    opened = sizes[np.unique(np.concatenate([face for pair in faces for face in pair]))].sum()
    through = tuple(sizes[np.intersect1d(*pair)].sum() for pair in faces)
    return (count, sizes.sum(), opened, through), labelling


def _race(found, connectivity):
    """Take the best of two turns each. Ours starts from the greys, scipy's from finished labels."""
    scan = labelled_from(found)
    labels, laps = np.asarray(scan.labels), []
    stack = Stack.within(scan.labels, scan.box)
    for _ in range(2):
        pores, ours = timed(connect, stack, Labeller(scan.pores, connectivity))
        (expected, labelling), theirs = timed(with_scipy, labels, connectivity)
        laps.append([ours, theirs, labelling])
        laps[-1] += [timed(connect, stack, other((1,), connectivity))[1] for other in OTHERS]
    own = len(pores.table), pores.open + pores.closed, pores.open, pores.through
    comparable = 4 if labels.all() else 2
    assert own[:comparable] == expected[:comparable]
    ours, theirs, labelling, *others = np.min(laps, axis=0)
    seconds = (f"{value:.2f}" for value in (ours, theirs, labelling))
    return f"{own[0]:,}", *seconds, f"{ours / theirs:.2f}×", *map("{:.2f}".format, others)


def speed(_):
    synthetic = segmented(np.tile(rock(0.2), (SLICES // TILE[0], 1, 1)), thresholds=[20000])
    cases = {
        "Synthetic rock": synthetic,
        "C6197": segmentation_of(segment(stacks.in_memory(SLICES))),
    }
    rows = [[name, n, *_race(found, n)] for name, found in cases.items() for n in (6, 26)]
    header = ["Stack", "Neighbours", "Pores", "Ours, s", "scipy and sums, s", "Its labelling, s"]
    others = ["Ours with ndimage, s", "Ours with cc3d, s"][: len(OTHERS)]
    print_table("201 million voxels", [*header, "Ratio", *others], rows)


def _in_own_process(path):
    found = segmented(path, thresholds=[20000])
    measured, finding = timed(measure, labelled_from(found, (2.2315,) * 3, "µm"))
    pores = measured.pores
    _, writing = timed(write_table, path.with_suffix(".csv"), measured.table("pores"))
    _, showing = timed(pores.openness.__getitem__, len(pores.openness) // 2)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return f"{len(pores.table):,}", *(f"{s:.2f}" for s in (finding, writing, showing)), round(peak)


def memory(folder):
    rows, path = [], folder / "rock.tif"
    for slices, repeats, noise in ((1000, 1, 0.05), (250, 2, 0.05), (1000, 1, 0.38)):
        tile = rock(noise)
        planes = (np.tile(tile[z % len(tile)], (repeats, repeats)) for z in range(slices))
        shape = slices, *[repeats * stacks.SIDE] * 2
        tifffile.imwrite(path, planes, shape=shape, dtype=tile.dtype, bigtiff=True)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows.append([" × ".join(map(str, shape)), *pool.submit(_in_own_process, path).result()])
    header = ["Shape", "Pores", "Pass, s", "Table, s", "One slice of the layer, s", "Peak MB"]
    print_table("A TIFF of 2.1 GB", header, rows)


PARTS = {"speed": speed, "memory": memory}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--folder", help="where the stack goes (default: the temporary folder)")
    options = parser.parse_args()
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
        for part in options.only:
            PARTS[part](Path(scratch))

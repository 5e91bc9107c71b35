"""Rerun the speed and memory benchmarks of `--auto`. They need Linux and 10 GB of disk."""

from functools import partial

import numpy as np
import tifffile
from scipy import ndimage

import kdthresh
from tests.benchmarks import pairs, scanner, stacks
from tests.benchmarks.common import print_table
from tests.benchmarks.speed import command_cost, race, run_parts
from tests.benchmarks.whole_scans import watershed
from tests.helpers import codes


def rock_tile(side):
    """Return 78 slices that join up when repeated: a plug in air, for which every step runs."""
    crop = scanner.scan(9).image
    there_and_back = np.concatenate([crop, crop[-2:0:-1]])
    grown = np.pad(there_and_back, [(0, 0), *[(0, side - crop.shape[1])] * 2], "symmetric")
    radius = np.hypot(*np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j])
    rng = np.random.default_rng(0)
    for plane in grown:
        rock = scanner.AIR_GREY + (plane - float(scanner.AIR_GREY)) * (1 + 0.3 * radius**4)
        air = rng.normal(scanner.AIR_GREY, 1500, plane.shape)
        plane[:] = np.where(radius < 0.9, rock, air).clip(1, 65535) * (radius < 0.99)
    return grown


def _job(stack):
    return np.asarray(kdthresh.segment(stack, auto=True).labels)


def whole_job(_):
    rows = []
    for name, stack in (
        ("Simulated plug", rock_tile(1024)[np.arange(192) % 78]),
        ("C6197, repeated", stacks.in_memory(192)),
    ):
        _job(stack[:16])
        blur = partial(ndimage.gaussian_filter, stack, 1.0, output="f4")
        ours, theirs = race(partial(_job, stack), blur, rounds=5, pick=np.median)
        # A twelfth of the stack: the whole would take longer still, since its queue grows.
        part = stack[:16]
        (peer,) = race(partial(watershed, part, part > 0, 3), rounds=1)
        ratios = f"{ours / theirs:.2f}×", f"{12 * peer / ours:.0f}×"
        rows.append(
            [name, f"{ours:.2f}", f"{theirs:.2f}", ratios[0], f"{12 * peer:.0f}", ratios[1]]
        )
    header = ["201 million voxels", "Ours, s", "Gaussian, s", "Ratio", "Watershed, s", "Speed-up"]
    print_table("The whole job, labels included", header, rows)


def ringed(_):
    stack = rock_tile(1024)
    radii = np.hypot(*(np.indices(stack.shape[1:]) - 511.5))
    rng = np.random.default_rng(1)
    for plane in stack:
        profile = np.zeros(800)
        profile[np.arange(30, 500, 23)] = 0.6 * scanner.CONTRAST * rng.uniform(0.7, 1, 21)
        rings = np.interp(radii, np.arange(800), ndimage.gaussian_filter1d(profile, 1))
        plane += (rings * (plane > 0)).astype(plane.dtype)
    stack = stack[np.arange(192) % 78]
    assert "rings" in codes(kdthresh.segment(stack, auto=True), "note")
    blur = partial(ndimage.gaussian_filter, stack, 1.0, output="f4")
    ours, theirs = race(partial(_job, stack), blur, rounds=5, pick=np.median)
    row = [f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}×"]
    print_table("The same, with rings", ["Ours, s", "Gaussian, s", "Ratio"], [row])


def large_pair(depth=192, side=1024):
    rng = np.random.default_rng(0)
    field = ndimage.gaussian_filter(rng.standard_normal((depth, side, side), np.float32), 3)
    inside = np.hypot(*np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]) < 0.75
    pores = np.float32(field < -0.8 * field[0].std())
    matrix, _ = pairs.remounted(rng, field.shape, reach=0.05)
    matrix = pairs.affine(matrix[:3, :3], (middle := np.divide(field.shape, 2)), middle + 9)
    scans = (1 - pores) * inside, pairs.carried((1 + pores / 2) * inside, matrix, field.shape)
    noisy = (each + 0.06 * rng.standard_normal(each.shape, np.float32) for each in scans)
    return *(np.uint16(10_000 + 15_000 * each) for each in noisy), matrix


def paired(folder):
    names = [folder / "dry.tif", folder / "wet.tif"]
    for name, stack in zip(names, large_pair(), strict=False):
        tifffile.imwrite(name, stack)
    one = "segment", names[0], "--auto", "--output", folder / "labels.tif", "--overwrite"
    costs = [[command_cost(*one, *more) for more in ((), ("--saturated", names[1]))] for _ in "abc"]
    (alone, both), ratio = np.median(costs, axis=0), np.divide(*np.median(costs, axis=0)[::-1, 0])
    row = [f"{alone[0]:.1f} s, {alone[1]:.0f} MB", f"{both[0]:.1f} s, {both[1]:.0f} MB"]
    print_table(
        "201 million voxels, file to labels", ["One", "A pair", "Ratio"], [[*row, f"{ratio:.1f}×"]]
    )


def one_slice(_):
    stack = rock_tile(2048)[:40]
    labels, numbers = kdthresh.segment(stack, auto=True).labels, iter(range(5, 40))
    blur = partial(ndimage.gaussian_filter, stack[20], 1.0, output="f4")
    ours, theirs = race(lambda: labels[next(numbers)], blur, rounds=25, pick=np.median)
    row = [f"{ours * 1e3:.0f}", f"{theirs * 1e3:.0f}", f"{ours / theirs:.2f}×"]
    print_table("Labels of a new 2048² slice", ["Ours, ms", "2D Gaussian, ms", "Ratio"], [row])


def memory(folder):
    rows, path, output = [], folder / "plug.tif", folder / "labels.tif"
    for side, fewest in ((1024, 200), (2048, 50)):
        tile, costs = rock_tile(side), []
        for slices in (fewest, 10 * fewest):
            planes, shape = (tile[z % len(tile)] for z in range(slices)), (slices, side, side)
            tifffile.imwrite(path, planes, shape=shape, dtype=tile.dtype, bigtiff=True)
            arguments = "segment", path, "--auto", "--output", output, "--overwrite"
            costs.append(np.median([command_cost(*arguments) for _ in range(3)], axis=0))
            growth = "{:.1f}× time, {:.2f}× memory".format(*costs[-1] / costs[0])
            figures = f"{costs[-1][0]:.1f}", f"{costs[-1][1]:.0f}", growth * (slices > fewest)
            rows.append([f"{slices} × {side}²", f"{slices * side**2 * 2 / 1e9:.1f}", *figures])
    header = ["TIFF", "GB", "Seconds", "Peak MB", "Against a tenth"]
    print_table("From a file to exported labels, with start-up", header, rows)


PARTS = {"job": whole_job, "rings": ringed, "pair": paired, "slice": one_slice, "memory": memory}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)

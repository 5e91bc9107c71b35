"""Local thickness and wall area: against known shapes, and against other packages.

python -m tests.benchmarks.sizes shapes|peers|scaling
"""

import sys
import time
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from kdthresh._measure.sizes.thickness import measure_sizes
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.blocks import whole
from tests.foams import Tiled

SHAPES = ("ball", "rod", "slab")


def sizes_of(labels, sides=(1, 1, 1), shape=None):
    tiled = Tiled(labels, shape)
    return measure_sizes(Stack.within(tiled, whole(tiled.shape)), (1,), sides)


def solid_shape(kind, across, sides, seed):
    """Return a pore at a random angle and place, in a region that cuts it square, and its area."""
    rng, half = np.random.default_rng(seed), max(across, 24)
    axes = [np.arange(-1.8 * half, 1.8 * half, side) + rng.uniform(-0.5, 0.5) for side in sides]
    places = np.stack(np.meshgrid(*axes, indexing="ij"))
    u, v, w = np.tensordot(Rotation.random(random_state=seed).as_matrix(), places, 1)
    distance, inside, area = {
        "ball": (np.hypot(np.hypot(u, v), w), True, np.pi * across**2),
        "rod": (np.hypot(u, v), abs(w) < 1.5 * half, np.pi * across * 3 * half),
        "slab": (abs(u), np.hypot(v, w) < 1.5 * half, 2 * np.pi * (1.5 * half) ** 2),
    }[kind]
    return np.uint8(np.where(distance < across / 2, 1, 2) * inside), area


def blobs(width):
    field = ndimage.gaussian_filter(np.random.default_rng(0).random([256] * 3), width, mode="wrap")
    return np.uint8(1 + (field > np.quantile(field, 0.3)))


def timed(work, rounds=3):
    times = []
    for _ in range(rounds):
        start, outcome = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return np.median(times), outcome


def shapes():
    for kind in SHAPES:
        for across in (8, 12, 20, 40):
            errors = []
            for seed in range(10):
                labels, area = solid_shape(kind, across, (1, 1, 1), seed)
                sizes = sizes_of(labels)
                mean = np.average(sizes.diameters, weights=sizes.counts[0])
                errors.append((mean - across, 100 * (sizes.area / area - 1)))
            low, high = np.min(errors, 0), np.max(errors, 0)
            print(f"{kind} {across}: thickness {low[0]:+.2f} to {high[0]:+.2f} voxels", end=", ")
            print(f"area {low[1]:+.1f} to {high[1]:+.1f}%")


def peers():
    import edt
    import localthickness
    import porespy

    from kdthresh._measure.sizes.ball_kernels import squared_distances

    porespy.settings.tqdm["disable"] = True
    for name, width in (("fine", 2), ("coarse", 8)):
        pores = (labels := blobs(width)) == 1
        for work in (sizes_of, porespy.filters.local_thickness):
            work(np.ascontiguousarray((labels if work is sizes_of else pores)[:64, :64, :64]))
        own, sizes = timed(lambda labels=labels: sizes_of(labels))
        mean = np.average(sizes.diameters, weights=sizes.counts[0])
        print(f"{name}: both phases and the area in {own:.2f} s; mean pore {mean:.2f}")
        for peer in (porespy.filters.local_thickness, localthickness.local_thickness):
            rounds = 3 if peer is porespy.filters.local_thickness else 1
            (one, radii), (other, _) = (timed(partial(peer, e), rounds) for e in (pores, ~pores))
            print(
                f"  {peer.__module__}: pores {one:.2f} s, {2 * radii[pores].mean() / mean - 1:+.0%}"
                f", {own / one:.2f}×; both {one + other:.2f} s, {own / (one + other):.2f}×"
            )

        def distances(pores=pores):
            steps, out = np.uint8(127) * pores, np.empty(pores.shape, np.float32)
            for planes in (steps, steps[::-1]):
                for z in range(1, len(planes)):
                    np.minimum(planes[z], planes[z - 1] + 1, out=planes[z])
            for plane, own in zip(steps, out, strict=True):
                squared_distances(plane, np.ones(3), own)
            return out

        (own, found), (other, known) = timed(distances), timed(lambda p=pores: edt.edtsq(p))
        print(f"  distances on one core: {own / other:.2f}× edt; equal: {(found == known).all()}")


def scaling():
    import resource

    labels = blobs(4)
    sizes_of(labels[:40])
    for shape in ([256] * 3, [552] * 3, [1290] * 3):
        seconds, _ = timed(
            lambda s=shape: sizes_of(labels, shape=tuple(s)), 1 + 2 * (shape[0] < 999)
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{shape[0]}³: {seconds:.1f} s, peak {peak:.2f} GB")


if __name__ == "__main__":
    {"shapes": shapes, "peers": peers, "scaling": scaling}[sys.argv[1]]()

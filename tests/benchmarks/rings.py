"""Rings as a scanner draws them, added to any scan."""

import numpy as np

from tests.benchmarks.scenes import Studio


def ring_field(rng, shape, centre, partial=0.3, steady=0.5):
    """Return rings whose strongest is 1. Some are arcs, and some change from slice to slice."""
    y, x = np.indices(shape[1:]) - np.reshape(centre, (2, 1, 1))
    radii, angles = np.hypot(y, x).astype("f4"), np.arctan2(y, x)
    field = np.zeros(shape, np.float32)
    for number in range(rng.integers(4, 9) * max(shape[1] // 200, 1)):
        profile = np.exp(-0.5 * ((radii - rng.choice(radii.ravel())) / rng.uniform(0.5, 1.2)) ** 2)
        if rng.random() < partial:
            start = np.arctan2(y.mean(), x.mean()) + rng.uniform(-3, 0)
            profile *= (angles - start) % (2 * np.pi) < rng.uniform(2, 4.5)
        sizes = np.full(shape[0], rng.choice([-1, 1]) * (rng.uniform(0.4, 1) if number else 1))
        if rng.random() > steady:
            sizes = sizes * rng.uniform(-1, 1, shape[0])
        on = profile > 0.01
        field[:, on] += sizes[:, None] * profile[on]
    return field / np.abs(field).max()


def ringed(seed, size=0.25):
    """Return a scene, its image with rings of this fraction of the contrast, and their centre."""
    s = Studio(3 * 10**6 + seed)
    inside = (True, s.r < 0.85, (s.r < 0.88) & (s.r > 0.3))[seed % 3]
    scene = s.scan(inside)
    # A crop moves the centre, in one of two beyond the view.
    reach = (0.05, 0.4, 0.05, 1.1)[seed % 4]
    centre = np.array(s.shape[1:]) * (0.5 + s.rng.uniform(-reach, reach, 2))
    void, solid = np.quantile(scene.image[scene.inside], [0.03, 0.7])
    image = scene.image + size * (solid - void) * ring_field(s.rng, s.shape, centre)
    return (
        scene,
        image.round().clip(0, np.iinfo(scene.image.dtype).max).astype(scene.image.dtype),
        centre,
    )


def mislabelled(scene, result):
    labels = np.asarray(result.labels)
    is_void = np.array([False, *(row["role"] == "void" for row in result.classes)])[labels]
    return float(np.mean((is_void != scene.pores)[(labels > 0) & scene.inside]))

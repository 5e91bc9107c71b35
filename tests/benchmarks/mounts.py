"""Small scans of samples as labs mount them, in random shapes, sizes, places and greys."""

from dataclasses import replace

import numpy as np

from tests.benchmarks.scenes import Scene, Studio


def _across(s):
    """Return two coordinates in the slice, turned by a random angle."""
    turn = s.rng.uniform(0, 2 * np.pi)
    return (s.x * np.cos(a) + s.y * np.sin(a) for a in (turn, turn + np.pi / 2))


def _disc(s, radius, off=0.0):
    y, x = s.rng.uniform(-off, off, 2)
    return np.hypot(s.y - y, s.x - x) < radius


def _hollow(s):
    outer = s.block() if s.rng.random() < 0.3 else s.r < s.rng.uniform(0.78, 0.9)
    size = s.rng.uniform(0.2, 0.3) if outer.mean() < 0.4 else s.rng.uniform(0.22, 0.52)
    u, v = _across(s)
    bore = np.maximum(abs(u), abs(v)) < 0.85 * size if s.rng.random() < 0.3 else _disc(s, size, 0.1)
    return s.scan(outer & ~bore)


def _edge(s):
    u, v = _across(s)
    bend = s.rng.uniform(-0.1, 0.3) * v**2 + 0.05 * np.sin(3 * v) + s.rng.uniform(-0.1, 0.1) * s.z
    return s.scan(u + bend < s.rng.uniform(-0.2, 0.7))


def _corner(s):
    u, v = _across(s)
    return s.scan(np.maximum(u, v) < s.rng.uniform(0.3, 0.7))


def parts_of(s):
    """Return two to four plugs, side by side or on top of each other."""
    count = s.rng.integers(2, 5)
    if s.rng.random() < 0.3:
        gap = s.rng.uniform(8, 12) / s.shape[0]
        return [_disc(s, s.rng.uniform(0.6, 0.8), 0.05) & (side * s.z > gap) for side in (-1, 1)]
    angles = s.rng.uniform(0, 7) + 2 * np.pi * np.arange(count) / count
    ring, largest = (0.48, 0.44) if count == 2 else (0.54, 0.54 * np.sin(np.pi / count) - 0.03)
    return [
        np.hypot(s.y - ring * np.sin(a), s.x - ring * np.cos(a))
        < min(largest, 0.4) * s.rng.uniform(0.75, 1)
        for a in angles
    ]


def several(s):
    """Return the scene, and each sample's voxels."""
    parts = [np.broadcast_to(part, s.shape) for part in parts_of(s)]
    for part in parts:
        s.pores = np.where(part, s.lowest(s.rng.uniform(0.05, 0.32), 2), s.pores)
    return s.scan(np.any(parts, axis=0)), parts


def _jacket(s, least, most):
    radius = s.rng.uniform(0.55, 0.72)
    outer = s.r < radius + s.rng.uniform(0.14, 0.22) if s.rng.random() < 0.7 else True
    return s.scan(_disc(s, radius, 0.04), s.rng.uniform(least, most) * outer)


def _soaked(s):
    """The bath fills the pores too."""
    inside, grey = _disc(s, s.rng.uniform(0.55, 0.7), 0.04), s.rng.uniform(0.25, 0.45)
    return s.scan(inside & ~s.pores, grey * (s.r < 0.92)), np.broadcast_to(inside, s.shape)


def _cracked(s):
    u, v = _across(s)
    width = s.rng.uniform(2, 5)
    if s.rng.random() < 0.3:
        crack = abs(s.z + 0.1 * u) < width / s.shape[0]
    else:
        crack = abs(u + 0.1 * np.sin(2 * v) - s.rng.uniform(-0.3, 0.3)) < width / min(s.shape[1:])
    s.pores = s.pores | crack if s.rng.random() < 0.7 else np.broadcast_to(crack, s.shape)
    return s.scan(s.r < 0.85 if s.rng.random() < 0.7 else True)


def _vug(s):
    depth = s.z * s.shape[0] / min(s.shape[1:]) - s.rng.uniform(-0.15, 0.15)
    s.pores = s.pores | (np.hypot(depth, s.r) < s.rng.uniform(0.25, 0.4))
    return s.scan(s.r < 0.85)


def _grains(s):
    s.pores = s.lowest(s.rng.uniform(0.35, 0.45), 2.5)
    return s.scan(s.r < 0.78, s.rng.uniform(0.25, 0.5) * (s.r < 0.92))


def _on_its_side(s):
    kind = s.rng.choice(["hollow", "light jacket", "dense jacket", "several", "cracked"])
    made, axis = KINDS[kind](s), s.rng.integers(1, 3)
    parts = (made.image, made.inside, np.broadcast_to(made.pores, s.shape))
    return Scene(*(np.ascontiguousarray(np.moveaxis(part, 0, axis)) for part in parts))


def _in_its_bath(s):
    made, inside = _soaked(s)
    return replace(made, inside=inside)


KINDS = {
    "hollow": _hollow,
    "one edge": _edge,
    "one corner": _corner,
    "several": lambda s: several(s)[0],
    "light jacket": lambda s: _jacket(s, 0.2, 0.75),
    "dense jacket": lambda s: _jacket(s, 1.25, 2),
    "soaked in a bath": _in_its_bath,
    "cracked": _cracked,
    "vug": _vug,
    "grains in a tube": _grains,
    "on its side": _on_its_side,
}


def studio(kind, seed):
    return Studio(2 * 10**6 + seed * len(KINDS) + list(KINDS).index(kind))


def scene(kind, seed):
    return KINDS[kind](studio(kind, seed))

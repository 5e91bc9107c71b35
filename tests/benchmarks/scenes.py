"""Small whole scans of known porosity: one kind of trouble each, in random sizes and greys."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Scene:
    image: np.ndarray
    inside: np.ndarray
    pores: np.ndarray

    @property
    def porosity(self):
        return float(self.pores[self.inside].mean())

    @property
    def tolerance(self):
        return min(0.02, 0.3 * self.porosity)


class Studio:
    """Draws one scene. Densities are 0 for air and 1 for the solid."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([seed, 10])
        self.shape = (rng.integers(28, 48), *rng.integers(90, 140, 2))
        z, y, x = np.ogrid[tuple(slice(-n / 2 + 0.5, n / 2) for n in self.shape)]
        half = min(self.shape[1:]) / 2
        self.z = 2 * z / self.shape[0]
        self.y, self.x = (axis / half + rng.uniform(-0.04, 0.04) for axis in (y, x))
        self.r = np.hypot(self.y, self.x)
        self.pores = self.lowest(rng.uniform(0.1, 0.32))

    def field(self, sigma=None):
        noise = self.rng.standard_normal(self.shape, np.float32)
        return ndimage.gaussian_filter(noise, sigma or self.rng.uniform(1.8, 3), mode="wrap")

    def lowest(self, fraction, sigma=None):
        field = self.field(sigma)
        return field < np.quantile(field, fraction)

    def scan(self, inside=True, others=0.0, gain=1.0, offset=0.0):
        """`others` is the density outside. `gain` and `offset` act on the blurred density."""
        rng, inside = self.rng, np.broadcast_to(inside, self.shape)
        density = np.where(inside, ~self.pores, others).astype(np.float32)
        greys = ndimage.gaussian_filter(density, rng.uniform(0.5, 0.8))
        greys += rng.uniform(0.03, 0.1) * rng.standard_normal(self.shape, np.float32)
        dtype = (np.uint8, np.uint16)[rng.integers(2)]
        top = np.iinfo(dtype).max
        greys = top * (rng.uniform(0.16, 0.2) + rng.uniform(0.25, 0.38) * (greys * gain + offset))
        return Scene(greys.round().clip(0, top).astype(dtype), inside.copy(), self.pores)

    def block(self):
        turn = self.rng.uniform(0, np.pi)
        u, v = (self.x * np.cos(a) + self.y * np.sin(a) for a in (turn, turn + np.pi / 2))
        return (np.abs(u) < 0.66) & (np.abs(v) < self.rng.uniform(0.5, 0.62))


def _drawn(scene, where, value):
    where = np.broadcast_to(where, scene.image.shape)
    scene.image[where], scene.inside[where] = value, False
    return scene


def _nearly_dense(s, inside=True):
    s.pores = s.lowest(s.rng.uniform(0.0008, 0.003), 2.5)
    return s.scan(inside)


def _porous(s, inside=True):
    s.pores = s.lowest(s.rng.uniform(0.6, 0.8), 3)
    return s.scan(inside)


def _foam(s):
    field = np.abs(s.field(5))
    s.pores = field > np.quantile(field, s.rng.uniform(0.07, 0.12))
    return s.scan()


def _blank_slices(s):
    blank = s.rng.random(s.z.shape) < 0.1
    blank[-2:] = True
    return _drawn(s.scan(s.r < 0.85 if s.rng.random() < 0.5 else True), blank, 0)


def _lettering(s):
    scene = s.scan(s.r < 0.8 if s.rng.random() < 0.5 else True)
    strokes = np.zeros(s.shape[1:], bool)
    strokes[-10:-6, -44:-6] = strokes[-22:-13, -40:-10:5] = strokes[-22, -40:-22] = True
    return _drawn(scene, strokes, np.iinfo(scene.image.dtype).max)


def _clipped_air(s):
    scene = s.scan(s.r < 0.8)
    air = np.quantile(scene.image[~scene.inside], s.rng.uniform(0.5, 0.9)).astype(scene.image.dtype)
    return Scene(scene.image.clip(air) - air, scene.inside, scene.pores)


def _by_slice(s, reach):
    return s.rng.uniform(-reach, reach, s.z.shape)


def _ring(s, inner, outer):
    return (s.r >= inner) & (s.r < outer)


KINDS = {
    "block in air": lambda s: s.scan(s.block()),
    "air at both ends": lambda s: s.scan((s.r < 0.85) & (np.abs(s.z - 0.05) < 0.7)),
    "slanted end": lambda s: s.scan((s.r < 0.85) & (s.z + 0.3 * s.x < 0.55)),
    "wider than the view": lambda s: s.scan(
        np.hypot(*np.ogrid[-1 : 1 : s.shape[1] * 1j, -1 : 1 : s.shape[2] * 1j]) < 1.08
    ),
    "L in air": lambda s: s.scan(
        (np.maximum(abs(s.x), abs(s.y)) < 0.85) & (np.minimum(s.x, s.y) < 0.1)
    ),
    "two plugs": lambda s: s.scan(
        np.hypot(abs(s.x + s.y) / 2**0.5 - 0.62, (s.x - s.y) / 2**0.5) < 0.46
    ),
    "light tube": lambda s: s.scan(s.r < 0.78, 0.35 * _ring(s, 0.78, 0.92)),
    "dense tube": lambda s: s.scan(s.r < 0.76, s.rng.uniform(0.8, 1.5) * _ring(s, 0.76, 0.9)),
    "tube with a gap": lambda s: s.scan(s.r < 0.68, s.rng.uniform(0.8, 1.3) * _ring(s, 0.82, 0.92)),
    "half-pipe": lambda s: s.scan(
        s.r < 0.62, (abs(np.hypot(s.y + 0.2, s.x) - 0.86) < 0.04) & (s.y > -0.1)
    ),
    "clipped air": _clipped_air,
    "concave cut-out": lambda s: _drawn(
        s.scan(), (s.r > 0.9) | (np.hypot(s.y, s.x - 0.7) < 0.45), 0
    ),
    "blank slices": _blank_slices,
    "lettering": _lettering,
    "nearly dense": _nearly_dense,
    "nearly dense rod": lambda s: _nearly_dense(s, s.r < 0.85),
    "very porous": _porous,
    "very porous plug": lambda s: _porous(s, s.r < 0.85),
    "foam": _foam,
    "bright rim": lambda s: s.scan(
        s.r < 0.85, gain=1 + s.rng.uniform(0.2, 0.6) * s.r.clip(0, 0.85) ** 3
    ),
    "cupped crop": lambda s: s.scan(
        gain=1 + s.rng.uniform(0.1, 0.25) * s.r**2, offset=0.03 * s.r**2
    ),
    "bright ends": lambda s: s.scan(gain=1 + s.rng.uniform(0.3, 0.6) * s.z**6),
    "stitched": lambda s: s.scan(gain=np.where(s.z > 0.2, 1.25, 1), offset=0.1 * (s.z > 0.2)),
    "slices scaled apart": lambda s: s.scan(gain=1 + _by_slice(s, 0.3), offset=_by_slice(s, 0.15)),
    "plug scaled apart": lambda s: s.scan(
        s.r < 0.85, gain=1 + _by_slice(s, 0.3), offset=_by_slice(s, 0.15)
    ),
    "clean crop": lambda s: s.scan(),
}


def scene(kind, seed):
    return KINDS[kind](Studio(seed * len(KINDS) + list(KINDS).index(kind)))

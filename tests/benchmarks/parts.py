"""Made parts whose surface matters, in random sizes, places and orientations."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tests.benchmarks.scenes import Scene


@dataclass(frozen=True)
class Part(Scene):
    is_sealed: bool

    @property
    def tolerance(self):
        return min(0.02, 0.0005 + 0.1 * self.porosity) if self.porosity < 0.05 else 0.02

    @property
    def volume_tolerance(self):
        return 0.015 if self.is_sealed else 0.04


class Workshop:
    """Draws one part. `scale` enlarges the view and the part, but not its pores or its skin."""

    def __init__(self, seed, scale=1.0):
        self.rng = rng = np.random.default_rng([seed, 29])
        sides = rng.integers(56, 84), *rng.integers(120, 170, 2)
        self.shape = tuple(round(scale * side) for side in sides)
        z, y, x = (np.arange(n, dtype=np.float32) - (n - 1) / 2 for n in self.shape)
        self.half, self.height = min(self.shape[1:]) / 2, self.shape[0] / 2
        y, x = (axis / self.half + rng.uniform(-0.04, 0.04) for axis in (y[:, None], x))
        turn = rng.uniform(0, 2 * np.pi) if rng.random() < 0.6 else 0.0
        self.z = z[:, None, None] / self.height
        self.y, self.x = (x * np.sin(a) + y * np.cos(a) for a in (turn, turn + np.pi / 2))
        self.r = np.hypot(self.y, self.x)

    def full(self, flags):
        return np.broadcast_to(flags, self.shape)

    def depths(self, inside):
        return ndimage.distance_transform_edt(self.full(inside))

    def ball(self, centre, radius):
        """Return a box round a ball, and the ball's voxels in it."""
        box = tuple(
            slice(max(int(at - radius), 0), min(int(at + radius) + 2, n))
            for at, n in zip(centre, self.shape, strict=True)
        )
        return box, sum(
            (a - at) ** 2 for a, at in zip(np.ogrid[box], centre, strict=True)
        ) < radius**2

    def closed_pores(self, inside, deepest=np.inf):
        """Return round pores that lie at least two voxels under the surface."""
        depths, pores = self.depths(inside), np.zeros(self.shape, bool)
        for radius in (2.0, 2.7, 3.5):
            places = np.argwhere((depths > radius + 2) & (depths < radius + 2 + deepest))
            count = round(0.002 * np.count_nonzero(depths) / (4.2 * radius**3))
            for centre in self.rng.choice(places, count) if len(places) else ():
                box, ball = self.ball(centre, radius)
                pores[box] |= ball
        return pores

    def rock(self, least=0.1, most=0.3):
        noise = self.rng.standard_normal(self.shape, np.float32)
        field = ndimage.gaussian_filter(noise, self.rng.uniform(2, 3.2), mode="wrap")
        return field < np.quantile(field, self.rng.uniform(least, most))

    def scan(self, inside, pores, is_sealed=False, others=0.0):
        """`others` is the density outside. The stack's axes come in any order."""
        rng, inside = self.rng, self.full(inside)
        density = np.where(inside, ~pores, others).astype(np.float32)
        greys = ndimage.gaussian_filter(density, rng.uniform(0.5, 0.85))
        greys += rng.uniform(0.03, 0.08) * rng.standard_normal(self.shape, np.float32)
        image = (12_000 + rng.uniform(12e3, 25e3) * greys).clip(0).astype(np.uint16)
        order = rng.permutation(3) if rng.random() < 0.5 else (0, 1, 2)
        arrays = (np.ascontiguousarray(a.transpose(order)) for a in (image, inside, pores & inside))
        return Part(*arrays, is_sealed)

    def dense(self, inside):
        return self.scan(inside, self.closed_pores(inside), is_sealed=True)


def _pipe(w):
    outer = w.rng.uniform(0.7, 0.9)
    return w.dense((w.r < outer) & (w.r > outer - w.rng.uniform(0.16, 0.3)))


def _bracket(w):
    legs = (np.maximum(abs(w.x), abs(w.y)) < 0.65) & ((w.x < -0.2) | (w.y > 0.15))
    drilled = np.hypot((w.y - 0.4) * w.half, w.z * w.height) < w.rng.uniform(0.05, 0.09) * w.half
    return w.dense(legs & (abs(w.z) < w.rng.uniform(0.65, 0.85)) & ~drilled)


def _gear(w):
    is_tooth = np.sin(w.rng.integers(8, 18) * np.arctan2(w.y, w.x)) > 0
    wheel = (w.r < np.where(is_tooth, 0.88, w.rng.uniform(0.55, 0.7))) & (w.r > 0.2)
    return w.dense(wheel & (abs(w.z) < w.rng.choice([0.7, 2])))


def _cup(w):
    return w.dense((w.r < 0.8) & (abs(w.z) < 0.8) & ~((w.r < 0.55) & (w.z > -0.3)))


def _sealed_foam(w):
    inside = w.full(np.hypot(w.r / w.rng.uniform(0.7, 0.9), w.z / 0.88) < 1)
    return w.scan(inside, w.rock(0.2, 0.5) & (w.depths(inside) > 3), is_sealed=True)


def _pores_under_the_skin(w):
    inside = w.r < w.rng.uniform(0.7, 0.88)
    return w.scan(inside, w.closed_pores(inside, deepest=1), is_sealed=True)


def _beads(w):
    """The beads are dropped in at random, and none overlaps the wall."""
    inner, radius = w.rng.uniform(0.7, 0.8), w.rng.uniform(4, 6)
    room = w.full(w.r < inner - radius / w.half).copy()
    pores = np.ones(w.shape, bool)
    for centre in w.rng.permutation(np.argwhere(room))[: room.size // 20]:
        if room[tuple(centre)]:
            box, ball = w.ball(centre, radius)
            pores[box] &= ~ball
            box, ball = w.ball(centre, 1.65 * radius)
            room[box] &= ~ball
    return w.scan(w.r < inner, pores, others=w.rng.uniform(0.25, 0.5) * (w.r < inner + 0.12))


def _felt(w):
    inside, fibres = w.full(abs(w.z) < w.rng.uniform(0.5, 0.7)), np.zeros(w.shape, bool)
    radius, wanted = w.rng.uniform(2.2, 3.2), w.rng.uniform(0.2, 0.3)
    steps = np.arange(-3 * w.half, 3 * w.half, 0.7)[:, None]
    while 1 - np.exp(-fibres[inside].mean() * 2.6 * radius**2) < wanted:
        turn = w.rng.uniform(0, np.pi)
        along = [w.rng.normal(0, 0.08), np.sin(turn), np.cos(turn)]
        line = np.rint(w.rng.uniform(0, w.shape) + steps * along).astype(int)
        fibres[tuple(line[((line >= 0) & (line < w.shape)).all(axis=1)].T)] = True
    return w.scan(inside, w.depths(~fibres) > radius)


def _noisy_air(w):
    streaks = ndimage.gaussian_filter(w.rng.standard_normal(w.shape, np.float32), (6, 1, 1))
    air = w.rng.uniform(0.05, 0.15) + w.rng.uniform(0.05, 0.1) * streaks / streaks.std()
    return w.scan(w.r < w.rng.uniform(0.7, 0.85), w.rock(), others=air)


def _discs(w):
    middle, gap = w.rng.uniform(-0.25, 0.25), w.rng.uniform(0.06, 0.09) * w.half / w.height
    inside = (w.r < w.rng.uniform(0.65, 0.85)) & (abs(w.z - middle) > gap) & (abs(w.z) < 0.85)
    return w.scan(inside, w.rock(0.05, 0.25))


def _lattice(w):
    """A cut-out of evenly spaced pores, none of which meets its faces."""
    axes = np.ogrid[tuple(slice(n) for n in w.shape)]
    pitches = [n / (n // 16) for n in w.shape]
    squares = sum((a % p - p / 2) ** 2 for a, p in zip(axes, pitches, strict=True))
    return w.scan(True, squares < w.rng.uniform(4, 5.5) ** 2, is_sealed=True)


KINDS = {
    "dense pipe": _pipe,
    "bracket": _bracket,
    "gear": _gear,
    "cup": _cup,
    "sealed foam": _sealed_foam,
    "pores under the skin": _pores_under_the_skin,
    "beads in a tube": _beads,
    "felt": _felt,
    "plug in noisy air": _noisy_air,
    "stacked discs": _discs,
    "lattice cut-out": _lattice,
}


def scene(kind, seed, scale=1.0):
    return KINDS[kind](Workshop(seed * len(KINDS) + list(KINDS).index(kind), scale))

"""A simulated scanner: a random rock is projected, hardened, made noisy and reconstructed."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, sparse

SHAPES = ("cylinder", "tube", "prism", "chip", "crop")
ANGLES = 240
VOID, POROUS, SOLID, MINERAL = 1, 2, 3, 4
TUBE_DENSITY, MINERAL_DENSITY = 0.3, 2.2
AIR_GREY, CONTRAST = 12_000, 16_000


@dataclass(frozen=True)
class Scan:
    image: np.ndarray
    phases: np.ndarray
    """VOID to MINERAL for each voxel, and 0 outside the sample."""
    porosities: np.ndarray
    about: dict

    @property
    def porosity(self):
        return float(self.porosities[self.phases > 0].mean())

    @property
    def classes(self):
        return np.unique(self.phases[self.phases > 0]).size


def scan(seed, trend=False, depth=40, side=192):
    """With `trend`, the void's volume fraction truly grows along the stack and outwards."""
    rng = np.random.default_rng([seed, 6197])
    shape, kind = (depth, side, side), SHAPES[seed % len(SHAPES)]
    inside, tube = _sample(rng, shape, kind)
    phases, microporosity = _phases(rng, inside, trend)
    density = np.array([0, 0, 1 - microporosity, 1, MINERAL_DENSITY], np.float32)[phases]
    about = {
        "shape": kind,
        "blur": rng.uniform(0.4, 0.8),
        "hardening": rng.uniform(2.5, 12) if rng.random() < 0.6 else 0,
        "noise": rng.uniform(0.04, 0.2),
        "drift": rng.choice([-1, 1]) * rng.uniform(0.05, 0.15) if rng.random() < 0.4 else 0,
    }
    greys = _reconstruct(rng, density + TUBE_DENSITY * tube, phases == SOLID, about)
    along = np.linspace(0, 1, depth)
    drift = along if rng.random() < 0.5 else along > rng.uniform(0.3, 0.7)
    greys *= (1 + about["drift"] * (drift - 0.5))[:, None, None]
    image = (AIR_GREY + CONTRAST * greys).clip(1, 65535).astype(np.uint16) * _view(side)
    if kind == "crop":
        part = slice(round(0.2 * side), round(0.8 * side))
        image, phases = image[:, part, part].copy(), phases[:, part, part]
    return Scan(image, phases, np.array([0, 1, microporosity, 0, 0], np.float32)[phases], about)


def _sample(rng, shape, kind):
    depth, side, _ = shape
    z = np.arange(depth)[:, None, None] - depth / 2
    y, x = (
        axis - side / 2 - rng.uniform(-0.02, 0.02) * side - rng.uniform(-0.06, 0.06) * z
        for axis in np.ogrid[:side, :side]
    )
    radius, angle = np.hypot(y, x) / side, np.arctan2(y, x)
    size, tube = rng.uniform(0.32, 0.39), np.zeros(shape, bool)
    if kind == "prism":
        turned = angle + rng.uniform(0, np.pi)
        across, along = np.abs(radius * np.sin(turned)), np.abs(radius * np.cos(turned))
        return (across < size * rng.uniform(0.6, 0.8)) & (along < 0.8 * size), tube
    if kind == "chip":
        waves = (
            rng.uniform(0.1, 0.3) / n * np.cos(n * angle + rng.uniform(0, 7) + 0.01 * n * z)
            for n in range(2, 7)
        )
        return radius < 0.85 * size * (1 + sum(waves)), tube
    if kind == "tube":
        tube = (radius >= size) & (radius < size + rng.uniform(0.03, 0.06))
    return radius < (0.47 if kind == "crop" else size), tube


def _phases(rng, inside, trend):
    def lowest(fraction, among, tilt=0):
        field = ndimage.gaussian_filter(
            rng.standard_normal(inside.shape, np.float32), rng.uniform(2.5, 4.5), mode="wrap"
        )
        field = field / field.std() - tilt
        return among & (field < np.quantile(field[among], fraction))

    z, y, x = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in inside.shape)]
    phases = np.where(inside, SOLID, 0).astype(np.uint8)
    phases[lowest(rng.uniform(0.04, 0.3), inside, trend * (0.4 * z + np.hypot(y, x)))] = VOID
    if rng.random() < 0.5:
        phases[lowest(rng.uniform(0.18, 0.4), phases == SOLID)] = POROUS
    if rng.random() < 0.4:
        phases[lowest(rng.uniform(0.008, 0.04), phases == SOLID)] = MINERAL
    return phases, rng.uniform(0.35, 0.55)


def _reconstruct(rng, density, solid, about):
    """Return greys in which air is about 0 and the solid about 1."""
    depth, side, _ = density.shape
    projector = _projector(side)
    paths = projector @ ndimage.gaussian_filter(density, about["blur"]).reshape(depth, -1).T
    if span := about["hardening"]:
        # The middle energy falls to 1/e within a fifth to a half of the view.
        middle = rng.uniform(2, 5) / side
        absorptions = (np.geomspace(span**-0.5, span**0.5, 5) * middle).astype(np.float32)
        paths = -np.log(np.mean([np.exp(-mu * paths) for mu in absorptions], axis=0))

    def back(projections):
        ramp = np.zeros(2 * side)
        odd = np.arange(1, side, 2)
        ramp[0], ramp[odd], ramp[-odd] = 0.25, *[-1 / (np.pi * odd) ** 2] * 2
        spectra = np.fft.rfft(projections.reshape(ANGLES, side, depth), 2 * side, axis=1)
        filtered = np.fft.irfft(spectra * np.fft.rfft(ramp).real[:, None], axis=1)[:, :side]
        return (projector.T @ filtered.reshape(-1, depth).astype("f4")).T.reshape(density.shape)

    greys, noise = back(paths), back(rng.standard_normal(paths.shape, np.float32))
    noise *= about["noise"] / noise[:, _view(side)].std()
    return greys / np.median(greys[ndimage.binary_erosion(solid)]) + noise


def _view(side):
    return np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < side / 2 - 1


@cache
def _projector(side):
    """Each pixel goes to the two nearest detector cells, at each angle."""
    pixels = np.flatnonzero(_view(side))
    y, x = np.array(np.divmod(pixels, side)) - (side - 1) / 2
    angles = np.arange(ANGLES)[:, None] * np.pi / ANGLES
    cell, fraction = np.divmod(x * np.cos(angles) + y * np.sin(angles) + (side - 1) / 2, 1)
    rows = (cell + side * np.arange(ANGLES)[:, None]).astype(np.int32).ravel()
    weights = np.append(1 - fraction, fraction).astype(np.float32)
    places = np.append(rows, rows + 1), np.tile(pixels.astype(np.int32), 2 * ANGLES)
    return sparse.csr_array((weights, places), shape=(ANGLES * side, side * side))

"""Dry and saturated pairs, made by the simulated scanner and from real scans, and their scores."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import kdthresh
from kdthresh._formats.read import open_scan
from kdthresh._picture.pair.binned import affine, transformed
from tests.benchmarks import scanner
from tests.benchmarks.common import SCANS, parser_for, print_table, real_scans
from tests.benchmarks.scanner import MINERAL, POROUS, SOLID, VOID
from tests.helpers import codes

LIGHT, CLOSED = 5, 6
BEYOND = 3
"""The plug is this many slices longer than its dry scan, at each end."""


@dataclass(frozen=True)
class Made:
    dry: np.ndarray
    wet: np.ndarray
    matrix: np.ndarray
    porosities: np.ndarray
    phases: np.ndarray
    settings: dict


def remounted(rng, shape, scale=1.0, reach=0.15):
    """Return a random matrix, and a shape for the second scan that holds the first."""
    lean = rng.uniform(0, 2 * np.pi)
    tilt = np.radians(rng.uniform(0, 5)) * np.array([0, np.cos(lean), np.sin(lean)])
    turn = Rotation.from_rotvec(tilt) * Rotation.from_rotvec([rng.uniform(0, 2 * np.pi), 0, 0])
    shift = rng.uniform(-1, 1, 3) * reach * np.minimum(shape, shape[1])
    other = np.rint(np.multiply(shape, rng.uniform(1.0, 1.3, 3)) / scale).astype(int)
    other[1:] = other[1:].max()
    middles = (np.subtract(shape, 1) / 2, (other - 1) / 2 + shift / scale)
    return affine(turn.as_matrix() / scale, *middles), tuple(other.tolist())


def carried(greys, matrix, shape, fill=0.0):
    inverse = np.linalg.inv(matrix)
    return ndimage.affine_transform(
        np.float32(greys), inverse, output_shape=shape, order=1, cval=fill
    )


@lru_cache(2)
def simulated(seed, depth=56, side=112, bath=None, voids=True, fluid=None):
    """A plug with a porous phase and a lighter solid of exactly its dry grey, scanned twice."""
    rng = np.random.default_rng([seed, 22])
    kind = scanner.SHAPES[seed % 4]
    inside, tube = scanner._sample(rng, (depth + 2 * BEYOND, side, side), kind)

    def lowest(fraction, among, width):
        field = ndimage.gaussian_filter(rng.standard_normal(inside.shape, np.float32), width)
        return among & (field < np.quantile(field[among], fraction))

    phases = np.uint8(SOLID) * inside
    fractions = {VOID: voids * rng.uniform(0.05, 0.22), POROUS: rng.uniform(0.12, 0.25)}
    fractions |= {
        LIGHT: rng.uniform(0.1, 0.2),
        MINERAL: 0.02 * (seed % 3 == 0),
        CLOSED: 0.015 * (seed % 2),
    }
    for phase, fraction in fractions.items():
        phases[lowest(fraction, phases == SOLID, rng.uniform(2.5, 4))] = phase
    micro, bath = rng.uniform(0.35, 0.55), seed % 5 == 4 if bath is None else bath
    fluid = rng.choice([rng.uniform(0.5, 0.75), rng.uniform(1.25, 1.8)]) if fluid is None else fluid
    porosities = np.array([0, 1, micro, 0, 0, 0, 0], np.float32)[phases]
    dry = np.array([0, 0, 1 - micro, 1, 2.2, 1 - micro, 0], np.float32)[phases] + 0.3 * tube
    scale = rng.uniform(0.85, 1.25) if seed % 3 == 1 else 1.0
    matrix, shape = remounted(rng, phases.shape, scale)
    wet = dry + fluid * (porosities + bath * ~(inside | tube))
    wet = carried(wet, matrix, shape, bath * fluid)
    solid = carried(phases == SOLID, matrix, shape) > 0.99
    how = {"blur": rng.uniform(0.45, 0.8), "noise": rng.uniform(0.03, 0.1)}
    how["hardening"] = rng.uniform(2.5, 8) * (rng.random() < 0.7)
    images = []
    for density, rock, gain in ((dry, phases == SOLID, 1), (wet, solid, rng.uniform(0.7, 1.3))):
        greys = scanner._reconstruct(rng, density, rock, how)
        greys = scanner.AIR_GREY * rng.uniform(0.7, 1.1) + 12_000 * gain * greys
        images.append(greys.clip(1, 65535).astype(np.uint16) * scanner._view(greys.shape[1]))
    how |= {"shape": kind, "fluid": fluid, "bath": bath, "scale": scale}
    seen, matrix = slice(BEYOND, -BEYOND), matrix @ affine(np.eye(3), np.zeros(3), [BEYOND, 0, 0])
    return Made(images[0][seen], images[1], matrix, porosities[seen], phases[seen], how)


def filled(name, seed):
    """A real scan, and a copy in which what `--auto` takes for pore is filled."""
    rng, path = np.random.default_rng([seed, 23]), SCANS / real_scans()[name]["input"]
    dry = np.asarray(open_scan(path).data)
    first = kdthresh.segment(dry, auto=True)
    porosities = np.nan_to_num(np.asarray(first.porosity_map))
    span, fluid = first.porosity.solid_level - first.porosity.void_level, rng.uniform(1.3, 1.8)
    scale = rng.uniform(0.85, 1.2) if seed % 2 else 1.0
    matrix, shape = remounted(rng, dry.shape, scale)
    wet = carried(
        dry + fluid * span * ndimage.gaussian_filter(porosities, 0.5), matrix, shape, np.nan
    )
    wet = rng.uniform(0.7, 1.3) * (wet + rng.normal(0.2 * span, 0.05 * span, shape))
    phases = np.uint8(SOLID) * (np.asarray(first.labels) > 0)
    return Made(dry, np.float32(wet), matrix, porosities, phases, {"shape": name})


def registration_error(result, made):
    """Return the largest error anywhere in the sample, in the dry scan's voxels."""
    places = np.argwhere(made.phases > 0)[::7]
    back = transformed(np.linalg.inv(made.matrix) @ result.pair["matrix"], places)
    return np.linalg.norm(back - places, axis=1).max()


def scores(made):
    result = kdthresh.segment(made.dry, auto=True, saturated=made.wet)
    found, own = result.porosity, np.asarray(result.porosity_map)
    inside = np.isfinite(own)
    truth = made.porosities[inside & (made.phases > 0)].mean()
    light = inside & ndimage.binary_erosion(made.phases == LIGHT)
    return {
        "off": registration_error(result, made),
        "error": found.total - truth,
        "holds": found.low <= truth <= found.high,
        "width": found.high - found.low,
        "light": own[light].mean() if light.any() else 0.0,
        "unfilled": result.pair["unfilled"] - np.mean(made.phases[inside] == CLOSED),
        "is_warned": "registration-uncertain" in codes(result),
    }


def _table(title, cases):
    rows, failed = [], 0
    for made in cases:
        try:
            rows.append(scores(made))
        except ValueError:
            failed += 1
    off, error, holds, width, light, unfilled = (
        np.abs([row[key] for row in rows]) for key in [*rows[0]][:-1]
    )
    is_warned = np.array([row["is_warned"] for row in rows])
    figures = {
        "Pairs": len(rows) + failed,
        "Within 0.3 voxels": np.sum(off <= 0.3),
        "Others with a warning": failed + np.sum((off > 0.3) & is_warned),
        "Median offset": f"{np.median(off):.2f}",
        "Median error": f"{np.median(error):.4f}",
        "Worst": f"{error.max():.3f}",
        "Range holds": f"{holds.sum()} at {np.median(width):.3f}",
        "Lighter solid": f"{np.median(light):.3f}, worst {light.max():.3f}",
        "Unfilled, off by": f"{np.median(unfilled):.4f}",
    }
    print_table(title, list(figures), [figures.values()])


def volumes():
    shapes = {
        name: open_scan(SCANS / row["input"]).data.shape for name, row in real_scans().items()
    }
    return [name for name, shape in shapes.items() if len(shape) == 3 and min(shape) >= 24]


def bentheimer(seed):
    """Two real scans of one volume, of which the coarse one is moved."""
    fine, coarse = (
        np.asarray(open_scan(SCANS / f"bentheimer-{each}/bentheimer-{each}.tif").data)
        for each in ("fine", "coarse")
    )
    matrix, shape = remounted(np.random.default_rng(seed), coarse.shape)
    binned = affine(np.diag(np.divide(coarse.shape, fine.shape)), *np.full((2, 3), -0.5))
    wet = carried(coarse, matrix, shape, np.nan)
    made = Made(fine, coarse, binned, np.zeros(fine.shape), np.ones(fine.shape), {})
    return made, replace(made, wet=wet, matrix=matrix @ binned)


def scanned(seeds):
    _table("Simulated", map(simulated, seeds))


def real(seeds):
    _table("Filled", (filled(name, seed) for name in volumes() for seed in seeds[:3]))


def two_real(seeds):
    """Compare with the unmoved scan's registration, since the published one is not exact."""
    still, _ = bentheimer(0)
    found = kdthresh.segment(still.dry, auto=True, saturated=still.wet)
    offs = []
    for seed in seeds[:10]:
        _, made = bentheimer(seed)
        made = replace(
            made, matrix=made.matrix @ np.linalg.inv(still.matrix) @ found.pair["matrix"]
        )
        try:
            offs.append(
                registration_error(kdthresh.segment(made.dry, auto=True, saturated=made.wet), made)
            )
        except ValueError:
            offs.append(np.inf)
    row = [
        f"{registration_error(found, still):.2f}",
        " ".join(f"{each:.2f}" for each in sorted(offs)),
    ]
    print_table("Bentheimer, in fine voxels", ["Unmoved", "Moved"], [row])


PARTS = {part.__name__: part for part in (scanned, real, two_real)}

if __name__ == "__main__":
    parser = parser_for(__doc__, PARTS)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1040), metavar="N")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for part in options.only:
        PARTS[part](range(*options.seeds))

"""Separate a tube, a jacket or a bath from the sample in it. A wall is even, and ends sharply."""

import numpy as np

from kdthresh._picture.coarse.cells import few, some_sections
from kdthresh._picture.coarse.morphology import closed, depths_in, dilated, distances, without_holes
from kdthresh._picture.outline.matter import SPECKS
from kdthresh._voxels import Array

THICKEST = 0.35
"""A wall is no thicker than this fraction of the body's depth."""
LIGHT_TUBE = 0.15
"""A layer round the body is a tube if it is this fraction of the contrast above the pores."""
LIGHTEST_SAMPLE = 0.65
"""An even shell that is darker than this fraction of the contrast is a tube too."""
CLOSED = 0.9
"""A jacket has one grey value over this fraction of the surface."""
STEP = 0.45
"""A jacket's edge has this fraction of its contrast with the sample. Beam hardening is gradual."""
HELD = 0.3
"""The sample in a jacket has at least this fraction of the jacket's radius."""
MIN_SHELL = 40
"""A shell, which is the layer at one depth, needs this many cells to be measured."""


def wall_depth(greys: Array, dense: Array, depths: Array) -> tuple[float, bool]:
    """Return how many cells deep a body's wall is, or 0, and whether a gap lies inside the wall."""
    greys, dense, depths = (few(part, 400_000) for part in (greys, dense, depths))
    inside = (depths > 0) & np.isfinite(greys)
    if not inside.any() or (last := int(THICKEST * depths.max())) < 4:
        return 0, False
    shells = np.rint(depths[inside]).astype(int).clip(None, last + 1)
    sizes = np.bincount(shells, minlength=last + 2)
    if sizes[1:].min() < MIN_SHELL:
        return 0, False
    contrast = np.ptp(np.quantile(greys[np.isfinite(greys)], [0.02, 0.98]))
    greys, dense = greys[inside], dense[inside]

    hollow = np.bincount(shells, ~dense) / sizes.clip(1)
    gap = 1 + int(np.argmax(hollow[1:-1]))
    if hollow[1 : gap + 1].min() < 0.05 and hollow[gap] > max(0.5, hollow[-1] + 0.35):
        return float(np.argmax(hollow > (hollow[gap] + 0.05) / 2) + 1), True

    # The two outer shells are partly air.
    level = np.median(greys[shells == 3])
    noise = 1.5 * np.median(np.abs(greys[shells == 3] - level))
    is_unlike = np.abs(greys - level) > max(4 * noise, 0.12 * contrast)
    unlike = (np.bincount(shells, is_unlike) / sizes.clip(1))[3:]
    usual = np.median(unlike[len(unlike) // 2 :])
    begins, ends = (int(np.argmax(unlike > fraction * usual)) for fraction in (0.2, 0.7))
    is_wall = noise < 0.1 * contrast and usual > 0.06 and unlike[0] < 0.1 * usual
    # Beam hardening fades inwards, but a wall keeps its grey value throughout.
    deeper = np.median(greys[shells == 3 + int(0.6 * begins)])
    is_wall &= abs(deeper - level) < max(noise, 0.04 * contrast)
    return float(3 + ends + 1) if is_wall and ends <= begins + 2 + 0.12 * last else 0, False


def jacket_cut(greys: Array, depths: Array, air: float | None) -> tuple[float, bool] | None:
    """Return the threshold between a jacket and its contents, and whether the jacket is denser."""
    greys, depths = some_sections(greys), some_sections(depths)
    seen = np.isfinite(greys)
    shell = few(greys[seen & (depths > 2) & (depths <= 3)])
    if shell.size < MIN_SHELL or depths.max() < 12:
        return None
    outer = np.median(shell)
    unlike = (abs(greys - outer) > 4 * np.median(abs(shell - outer))) & (depths > 2)
    within = depths_in(without_holes(unlike))
    if within.max() < HELD * depths.max():
        return None
    inner = np.quantile(few(greys[seen & (within > 0.4 * within.max())]), 0.7)
    cut, step = (outer + inner) / 2, abs(outer - inner)
    is_denser = bool(outer > inner)
    if step < LIGHT_TUBE * (max(outer, inner) - np.quantile(few(greys[seen]), 0.01)):
        return None
    if np.mean(shell > cut if is_denser else abs(shell - outer) < step / 2) < CLOSED:
        return None
    held = without_holes((greys < cut if is_denser else greys > cut) & (depths > 2))
    within = depths_in(held)
    held &= dilated(within > 0.4 * within.max(), 0.4 * within.max() + 1)
    signed = np.where(seen, depths_in(held) - distances(held), 0)
    sides = [greys[(side * signed > 1) & (side * signed < 3)] for side in (1, -1)]
    if min(map(len, sides)) < MIN_SHELL or np.ptp([*map(np.median, sides)]) < STEP * step:
        return None
    # A bore is as dark as the air, and empty.
    if air is not None and inner - air < LIGHT_TUBE * (outer - air):
        return None
    if air is None and is_denser:
        core = greys[signed > 3]
        if core.size < MIN_SHELL or np.mean(abs(core - inner) > step / 2) < SPECKS:
            return None
    return float(cut), is_denser


def light_wall(greys: Array, body: Array, depths: Array) -> Array | None:
    """Flag a light tube, whose grey value may lie on either side of the first threshold."""
    seen = np.isfinite(some_sections(greys))
    signed = np.rint(some_sections(depths) - distances(some_sections(body)))[seen]
    values, last = some_sections(greys)[seen], int(THICKEST * depths.max())
    shells = [values[signed == depth] for depth in range(1, last)]
    if last < 5 or min(map(len, shells)) < MIN_SHELL:
        return None
    uppers = np.array([np.quantile(shell, 0.75) for shell in shells])
    air, solid = np.quantile(values, 0.02), uppers.max()
    for band in (values[(signed > -5) & (signed < -1)], shells[1]):
        if band.size >= MIN_SHELL:
            lower, wall, upper = (np.quantile(band, [0.25, 0.5, 0.75]) - air) / (solid - air or 1)
            if LIGHT_TUBE < wall < LIGHTEST_SAMPLE and upper - lower < 0.2:
                cut = air + (solid - air) * (1 + wall) / 2
                return (greys < cut) & (depths < np.argmax(uppers > cut) + 4)
    return None


def wall_pores(greys: Array, body: Array) -> Array:
    """Return the pores between loose grains and a light tube that they fill, with their edges."""
    seen, outward = np.isfinite(greys), distances(some_sections(body))
    beside = few(some_sections(greys)[(outward > 2) & (outward < 5) & some_sections(seen)])
    within = few(greys[body & seen])
    nothing = np.zeros_like(body)
    if beside.size < MIN_SHELL:
        return nothing
    (void, solid), wall = np.quantile(within, [0.01, 0.8]), np.median(beside)
    if wall - void < LIGHT_TUBE * (solid - void):
        return nothing
    tube = ~body & ~(greys < (void + wall) / 2)
    pores = without_holes(body | (tube & seen)) & ~tube & ~body
    if pores.sum() > 0.15 * body.sum():
        return nothing
    joined = closed(body | pores, 2)
    # Specks of noise in the wall, apart from the body, are not pores.
    return joined & ~body & dilated(depths_in(joined) > 3, 3)

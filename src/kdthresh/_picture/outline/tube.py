"""Tell a tube, a jacket or a bath from the sample inside it: a wall is even, and ends sharply."""

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._picture.coarse.morphology import (
    closed,
    depths_in,
    dilated,
    distances,
    some_sections,
    without_holes,
)
from kdthresh._picture.outline.matter import SPECKS
from kdthresh._voxels import Array

THICKEST = 0.35
"""Of the body's depth."""
LIGHT_TUBE = 0.15
"""Of the contrast: what lies round the body and is so much brighter than its pores is a tube."""
LIGHTEST_SAMPLE = 0.65
"""Of the contrast: an even shell that is darker is a tube too."""
CLOSED = 0.9
"""A jacket has one grey over this share of the surface."""
STEP = 0.45
"""Of the way from a jacket's grey to the sample's: so much is one step. Hardening fades."""
HELD = 0.3
"""Of a jacket's radius: what it holds is no smaller."""
LEAST_SHELL = 40
"""Cells."""


def wall_depth(greys: Array, dense: Array, depths: Array) -> tuple[float, bool]:
    """Return the cells to take off a body with its wall, or 0; and whether a gap lies within."""
    greys, dense, depths = (few(part, 400_000) for part in (greys, dense, depths))
    inside = (depths > 0) & np.isfinite(greys)
    if not inside.any() or (last := int(THICKEST * depths.max())) < 4:
        return 0, False
    shells = np.rint(depths[inside]).astype(int).clip(None, last + 1)
    sizes = np.bincount(shells, minlength=last + 2)
    if sizes[1:].min() < LEAST_SHELL:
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
    begins, ends = (int(np.argmax(unlike > share * usual)) for share in (0.2, 0.7))
    is_wall = noise < 0.1 * contrast and usual > 0.06 and unlike[0] < 0.1 * usual
    # Hardening fades inwards; a wall keeps its grey to its end.
    is_wall &= abs(np.median(greys[shells == 3 + int(0.6 * begins)]) - level) < max(
        noise, 0.04 * contrast
    )
    return float(3 + ends + 1) if is_wall and ends <= begins + 2 + 0.12 * last else 0, False


def jacket_cut(greys: Array, depths: Array, air: float | None) -> tuple[float, bool] | None:
    """Return the grey that parts a jacket from what it holds, and whether the jacket is denser."""
    greys, depths = some_sections(greys), some_sections(depths)
    seen = np.isfinite(greys)
    shell = few(greys[seen & (depths > 2) & (depths <= 3)])
    if shell.size < LEAST_SHELL or depths.max() < 12:
        return None
    outer = np.median(shell)
    unlike = (abs(greys - outer) > 4 * np.median(abs(shell - outer))) & (depths > 2)
    within = depths_in(without_holes(unlike))
    if within.max() < HELD * depths.max():
        return None
    inner = np.quantile(few(greys[seen & (within > 0.4 * within.max())]), 0.7)
    cut, step, is_denser = (outer + inner) / 2, abs(outer - inner), bool(outer > inner)
    if step < LIGHT_TUBE * (max(outer, inner) - np.quantile(few(greys[seen]), 0.01)):
        return None
    if np.mean(shell > cut if is_denser else abs(shell - outer) < step / 2) < CLOSED:
        return None
    held = without_holes((greys < cut if is_denser else greys > cut) & (depths > 2))
    within = depths_in(held)
    held &= dilated(within > 0.4 * within.max(), 0.4 * within.max() + 1)
    signed = np.where(seen, depths_in(held) - distances(held), 0)
    sides = [greys[(side * signed > 1) & (side * signed < 3)] for side in (1, -1)]
    if min(map(len, sides)) < LEAST_SHELL or np.ptp([*map(np.median, sides)]) < STEP * step:
        return None
    # A bore is as dark as the air, and empty.
    if air is not None and inner - air < LIGHT_TUBE * (outer - air):
        return None
    if air is None and is_denser:
        core = greys[signed > 3]
        if core.size < LEAST_SHELL or np.mean(abs(core - inner) > step / 2) < SPECKS:
            return None
    return float(cut), is_denser


def light_wall(greys: Array, body: Array, depths: Array) -> Array | None:
    """Flag what belongs to a light tube, whose grey may lie on either side of the first cut."""
    seen = np.isfinite(some_sections(greys))
    signed = np.rint(some_sections(depths) - distances(some_sections(body)))[seen]
    values, last = some_sections(greys)[seen], int(THICKEST * depths.max())
    shells = [values[signed == depth] for depth in range(1, last)]
    if last < 5 or min(map(len, shells)) < LEAST_SHELL:
        return None
    uppers = np.array([np.quantile(shell, 0.75) for shell in shells])
    air, solid = np.quantile(values, 0.02), uppers.max()
    for band in (values[(signed > -5) & (signed < -1)], shells[1]):
        if band.size >= LEAST_SHELL:
            lower, wall, upper = (np.quantile(band, [0.25, 0.5, 0.75]) - air) / (solid - air or 1)
            if LIGHT_TUBE < wall < LIGHTEST_SAMPLE and upper - lower < 0.2:
                cut = air + (solid - air) * (1 + wall) / 2
                return (greys < cut) & (depths < np.argmax(uppers > cut) + 4)
    return None


def wall_pores(greys: Array, body: Array) -> Array:
    """Return the pores between loose grains and a light tube that they fill, with their rims."""
    seen, outward = np.isfinite(greys), distances(some_sections(body))
    beside = few(some_sections(greys)[(outward > 2) & (outward < 5) & some_sections(seen)])
    within = few(greys[body & seen])
    nothing = np.zeros_like(body)
    if beside.size < LEAST_SHELL:
        return nothing
    (void, solid), wall = np.quantile(within, [0.01, 0.8]), np.median(beside)
    if wall - void < LIGHT_TUBE * (solid - void):
        return nothing
    tube = ~body & ~(greys < (void + wall) / 2)
    pores = without_holes(body | (tube & seen)) & ~tube & ~body
    if pores.sum() > 0.15 * body.sum():
        return nothing
    joined = closed(body | pores, 2)
    # Specks of noise in the wall, apart from the body, are no pores.
    return joined & ~body & dilated(depths_in(joined) > 3, 3)

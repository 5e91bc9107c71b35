"""Readings: the ways to tell a scan, each a few materials with their levels and roles."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._phases import priors
from kdthresh._phases.arches import CENTRES, Arches
from kdthresh._phases.materials import cost_of, fits_of
from kdthresh._phases.mixing import Fit
from kdthresh._phases.priors import SHOWN

RIVAL = 1.4
"""In log odds: a reading with a quarter of the best one's chance is still plausible."""
SAME = 0.015
"""Readings whose porosities are closer are one."""
MOST_RIVALS = 3
SHOWN_DOUBT, INFERRED_DOUBT = 0.01, 0.04
"""Of the contrast."""
NOMINAL = 16
"""In widths of the solid's peak: the contrast that is assumed where nothing shows the void."""
MINERAL = 0.3
"""Of the contrast: brighter greys that are nearer, and nowhere pure, are the solid's own."""
TYPED = 0.1
"""Of the contrast: a level that the user gives means the material that lies so near it."""


@dataclass(frozen=True)
class Material:
    level: Level
    role: str
    share: float
    purity: float = 1.0
    width: float = 0.0
    """Of its pure greys."""
    noise: float = 0.0
    """Of single voxels, if it were white."""


@dataclass(frozen=True)
class Reading:
    materials: tuple[Material, ...]
    """From the void to the densest."""
    unseen: str = ""
    """Empty; or "void" or "solid", where no voxel comes near that level."""
    is_rival: bool = True
    """False where it differs from the best only in what greys cannot tell."""

    @property
    def roles(self) -> list[str]:
        return [material.role for material in self.materials]

    @property
    def void(self) -> Material:
        return self.materials[0]

    @property
    def solid(self) -> Material:
        return self.materials[self.roles.index("solid")]

    def mirrored(self) -> "Reading":
        turned = (replace(m, level=Level(-m.level.grey, m.level.doubt)) for m in self.materials)
        return replace(self, materials=tuple(turned))

    def between(self, void: Level, solid: Level) -> "Reading":
        """Tell the scan anew from levels that the user gave. What lies between them is porous."""
        span, kept = solid.grey - void.grey, []
        for material in self.materials[self.unseen == "void" :]:
            place = (material.level.grey - void.grey) / span
            near = material.width / abs(span) if self.unseen == "void" else TYPED
            is_guess = material in (self.void, self.solid) and material.purity < SHOWN
            if place > near and abs(place - 1) > near and (self.unseen == "void" or not is_guess):
                is_liquid = material.role == "void" and material is not self.void
                role = "solid" if place > 1 else "void" if is_liquid else "porous"
                kept.append(replace(material, role=role))
        kept += [replace(self.void, level=void), replace(self.solid, level=solid)]
        return Reading(tuple(sorted(kept, key=lambda material: material.level.grey / span)))


def find_readings(arches: Arches) -> tuple[Reading, ...]:
    """Return the best reading, its rivals, and what else its middle phase could be."""
    scored = []
    for fit in fits_of(arches):
        count = fit.levels.size
        ways = [(void, solid) for void in (0, 1) for solid in range(void + 1, count)]
        for void, solid in ways + [(-1, 0)] * (arches.air is None or count == 1):
            cost = cost_of(fit) + priors.materials_cost(arches, fit)
            if void < 0:
                cost += priors.no_void_cost(arches, fit)
            else:
                cost += priors.void_cost(arches, fit, void, solid)
                cost += priors.solid_cost(arches, fit, void, solid)
            scored.append((cost, fit, void, solid))
    scored.sort(key=lambda row: row[0])
    kept: dict[float, Reading] = {}
    for cost, fit, void, solid in scored:
        if cost > scored[0][0] + RIVAL or len(kept) > MOST_RIVALS:
            break
        porosity = _rough_porosity(arches, fit.levels[[void, solid]]) if void >= 0 else -1.0
        if all(abs(porosity - other) > SAME for other in kept):
            kept[porosity] = _reading(arches, fit, void, solid)
    readings = list(kept.values())
    for role in ("void", "solid") if "porous" in readings[0].roles else ():
        told = (replace(m, role=role) if m.role == "porous" else m for m in readings[0].materials)
        other = Reading(tuple(told), is_rival=False)
        readings += [other] * all(other.roles != rival.roles for rival in readings)
    return tuple(readings)


def exact_readings(greys: Floats, shares: Floats) -> tuple[Reading, ...]:
    """An image that is already segmented has no noise and no mixes: each grey is a material."""
    solid = 1 + int(
        np.flatnonzero(shares[1:] >= np.exp(priors.MINORITY.value) * shares[1:].max())[-1]
    )
    roles = ["void", *["porous"] * (solid - 1), *["solid"] * (greys.size - solid)]
    rows = zip(greys.tolist(), roles, shares.tolist(), strict=True)
    return (Reading(tuple(Material(Level(grey), role, share) for grey, role, share in rows)),)


def _rough_porosity(arches: Arches, levels: Floats) -> float:
    return float(np.interp(CENTRES, levels, [1, 0]) @ arches.counts / arches.counts.sum())


def _reading(arches: Arches, fit: Fit, void: int, solid: int) -> Reading:
    levels, shares = fit.levels.copy(), arches.shares(fit.levels)
    is_thin = fit.purity[solid] < SHOWN / 2
    # Fringes overshoot on both sides, so a thin solid's brightest greys are not its level.
    for _ in range(8 * bool(void > 0 and is_thin)):
        brighter = arches.counts * (levels[void] + levels[solid] < 2 * CENTRES) + 1e-9
        levels[solid] = max(np.average(CENTRES, weights=brighter), levels[solid - 1] + 1)
    nominal = levels[0] - NOMINAL * fit.widths[0] if arches.air is None else arches.air
    contrast = (levels[solid] - (nominal if void < 0 else levels[void])) * arches.step
    # Either way it is solid, so what is nowhere pure needs less proof to be only a halo.
    proof = -priors.FIRM * (fit.purity[-1] < SHOWN / 2)
    has_halo = solid < levels.size - 1 and bool(priors.fringe_odds(arches, fit, -1) > proof)
    materials = [Material(Level(arches.grey(nominal)), "void", 0.0, 0.0)] * (void < 0)
    for index in range(max(void, 0), levels.size - has_halo):
        role = "void" if index == void else "porous" if index < solid else "solid"
        purity, width = float(fit.purity[index]), float(fit.widths[index] * arches.step)
        is_near = (levels[index] - levels[solid]) * arches.step < MINERAL * contrast
        if index > solid and is_near and purity < SHOWN:
            continue
        inferred = np.interp(
            purity, [0, SHOWN / 3, SHOWN], [2.5 * INFERRED_DOUBT, INFERRED_DOUBT, 0]
        )
        doubt = float(np.linalg.norm([SHOWN_DOUBT * contrast, inferred * contrast, width / 5]))
        level = Level(arches.grey(levels[index]), doubt)
        noise = float(fit.noise[index] * arches.step / arches.smoothing)
        materials.append(Material(level, role, float(shares[index]), purity, width, noise))
    if void < 0:
        return Reading(tuple(materials), "void" * (arches.air is None))
    is_foam = is_thin and void == 0 and fit.purity[0] > SHOWN and shares[0] > 0.5
    return Reading(tuple(materials), "solid" * bool(is_foam))

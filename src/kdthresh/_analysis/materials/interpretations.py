"""Readings: the ways to tell a scan, each a few materials with their levels and roles."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._analysis.materials import priors
from kdthresh._analysis.materials.gradients import CENTRES, Gradients
from kdthresh._analysis.materials.mixing import Fit
from kdthresh._analysis.materials.priors import SHOWN
from kdthresh._analysis.materials.proposals import cost_of, fits_of
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level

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
    fraction: float
    purity: float = 1.0
    width: float = 0.0
    """Of its pure greys."""
    noise: float = 0.0
    """Of single voxels, if it were white."""


@dataclass(frozen=True)
class Interpretation:
    materials: tuple[Material, ...]
    """From the void to the densest."""
    guessed: str = ""
    """Empty; or "void" or "solid", where no voxel comes near that level."""
    is_plausible: bool = True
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

    def mirrored(self) -> "Interpretation":
        turned = (
            replace(m, level=Level(-m.level.grey, m.level.uncertainty)) for m in self.materials
        )
        return replace(self, materials=tuple(turned))

    def between(self, void: Level, solid: Level) -> "Interpretation":
        """Tell the scan anew from levels that the user gave. What lies between them is porous."""
        span, kept = solid.grey - void.grey, []
        for material in self.materials[self.guessed == "void" :]:
            place = (material.level.grey - void.grey) / span
            near = material.width / abs(span) if self.guessed == "void" else TYPED
            is_guess = material in (self.void, self.solid) and material.purity < SHOWN
            if place > near and abs(place - 1) > near and (self.guessed == "void" or not is_guess):
                is_liquid = material.role == "void" and material is not self.void
                role = "solid" if place > 1 else "void" if is_liquid else "porous"
                kept.append(replace(material, role=role))
        kept += [replace(self.void, level=void), replace(self.solid, level=solid)]
        return Interpretation(tuple(sorted(kept, key=lambda material: material.level.grey / span)))


def find_interpretations(gradients: Gradients) -> tuple[Interpretation, ...]:
    """Return the best reading, its rivals, and what else its middle phase could be."""
    scored = []
    for fit in fits_of(gradients):
        count = fit.levels.size
        ways = [(void, solid) for void in (0, 1) for solid in range(void + 1, count)]
        for void, solid in ways + [(-1, 0)] * (gradients.air is None or count == 1):
            cost = cost_of(fit) + priors.materials_cost(gradients, fit)
            if void < 0:
                cost += priors.no_void_cost(gradients, fit)
            else:
                cost += priors.void_cost(gradients, fit, void, solid)
                cost += priors.solid_cost(gradients, fit, void, solid)
            scored.append((cost, fit, void, solid))
    scored.sort(key=lambda row: row[0])
    kept: dict[float, Interpretation] = {}
    for cost, fit, void, solid in scored:
        if cost > scored[0][0] + RIVAL or len(kept) > MOST_RIVALS:
            break
        porosity = _rough_porosity(gradients, fit.levels[[void, solid]]) if void >= 0 else -1.0
        if all(abs(porosity - other) > SAME for other in kept):
            kept[porosity] = _reading(gradients, fit, void, solid)
    interpretations = list(kept.values())
    for role in ("void", "solid") if "porous" in interpretations[0].roles else ():
        told = (
            replace(m, role=role) if m.role == "porous" else m for m in interpretations[0].materials
        )
        other = Interpretation(tuple(told), is_plausible=False)
        interpretations += [other] * all(other.roles != rival.roles for rival in interpretations)
    return tuple(interpretations)


def exact_interpretations(greys: Floats, shares: Floats) -> tuple[Interpretation, ...]:
    """An image that is already segmented has no noise and no mixes: each grey is a material."""
    solid = 1 + int(
        np.flatnonzero(shares[1:] >= np.exp(priors.MINORITY.value) * shares[1:].max())[-1]
    )
    roles = ["void", *["porous"] * (solid - 1), *["solid"] * (greys.size - solid)]
    rows = zip(greys.tolist(), roles, shares.tolist(), strict=True)
    return (
        Interpretation(tuple(Material(Level(grey), role, share) for grey, role, share in rows)),
    )


def _rough_porosity(gradients: Gradients, levels: Floats) -> float:
    return float(np.interp(CENTRES, levels, [1, 0]) @ gradients.counts / gradients.counts.sum())


def _reading(gradients: Gradients, fit: Fit, void: int, solid: int) -> Interpretation:
    levels, shares = fit.levels.copy(), gradients.shares(fit.levels)
    is_thin = fit.purity[solid] < SHOWN / 2
    # Fringes overshoot on both sides, so a thin solid's brightest greys are not its level.
    for _ in range(8 * bool(void > 0 and is_thin)):
        brighter = gradients.counts * (levels[void] + levels[solid] < 2 * CENTRES) + 1e-9
        levels[solid] = max(np.average(CENTRES, weights=brighter), levels[solid - 1] + 1)
    nominal = levels[0] - NOMINAL * fit.widths[0] if gradients.air is None else gradients.air
    contrast = (levels[solid] - (nominal if void < 0 else levels[void])) * gradients.step
    # Either way it is solid, so what is nowhere pure needs less proof to be only a halo.
    proof = -priors.FIRM * (fit.purity[-1] < SHOWN / 2)
    has_halo = solid < levels.size - 1 and bool(priors.fringe_odds(gradients, fit, -1) > proof)
    materials = [Material(Level(gradients.grey(nominal)), "void", 0.0, 0.0)] * (void < 0)
    for index in range(max(void, 0), levels.size - has_halo):
        role = "void" if index == void else "porous" if index < solid else "solid"
        purity, width = float(fit.purity[index]), float(fit.widths[index] * gradients.step)
        is_near = (levels[index] - levels[solid]) * gradients.step < MINERAL * contrast
        if index > solid and is_near and purity < SHOWN:
            continue
        inferred = np.interp(
            purity, [0, SHOWN / 3, SHOWN], [2.5 * INFERRED_DOUBT, INFERRED_DOUBT, 0]
        )
        uncertainty = float(
            np.linalg.norm([SHOWN_DOUBT * contrast, inferred * contrast, width / 5])
        )
        level = Level(gradients.grey(levels[index]), uncertainty)
        noise = float(fit.noise[index] * gradients.step / gradients.smoothing)
        materials.append(Material(level, role, float(shares[index]), purity, width, noise))
    if void < 0:
        return Interpretation(tuple(materials), "void" * (gradients.air is None))
    is_foam = is_thin and void == 0 and fit.purity[0] > SHOWN and shares[0] > 0.5
    return Interpretation(tuple(materials), "solid" * bool(is_foam))

"""Interpretations of a scan: its materials, with their end-point grey values and roles."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._analysis.materials import priors
from kdthresh._analysis.materials.gradients import CENTRES, Gradients
from kdthresh._analysis.materials.mixing import Fit
from kdthresh._analysis.materials.priors import VISIBLE_PURITY
from kdthresh._analysis.materials.proposals import cost_of, fits_of
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level

PLAUSIBLE = 1.4
"""An alternative within these log odds of the best, a quarter as likely, is still plausible."""
SAME = 0.015
"""Interpretations whose porosities differ by less than this count as one."""
MOST_ALTERNATIVES = 3
OBSERVED_UNCERTAINTY, INFERRED_UNCERTAINTY = 0.01, 0.04
"""The uncertainty of an observed and of an inferred level, as fractions of the contrast."""
NOMINAL_CONTRAST = 16
"""The contrast that is assumed where nothing shows the void, in widths of the solid's peak."""
MINERAL = 0.3
"""Seldom pure matter within this fraction of the contrast above the solid is part of the solid."""
SAME_END_POINT = 0.1
"""A level that the user gives refers to any material within this fraction of the contrast."""


@dataclass(frozen=True)
class Material:
    level: Level
    role: str
    fraction: float
    purity: float = 1.0
    width: float = 0.0
    """The standard deviation of the grey values of its pure voxels."""
    noise: float = 0.0
    """The standard deviation of the noise in single voxels, if that noise were white."""
    holds: tuple[float, float] | None = None
    """Its class must hold this range of grey values, since the user has marked them."""


@dataclass(frozen=True)
class Interpretation:
    materials: tuple[Material, ...]
    """They are ordered from the void to the densest, unless marks have changed their roles."""
    guessed: str = ""
    """This is "void" or "solid" if no voxel comes near that level, and otherwise empty."""
    is_plausible: bool = True
    """This is false for a variant of the best that grey values cannot distinguish from it."""

    @property
    def roles(self) -> list[str]:
        return [material.role for material in self.materials]

    @property
    def void(self) -> Material:
        return self.materials[self.roles.index("void")]

    @property
    def solid(self) -> Material:
        return self.materials[self.roles.index("solid")]

    def mirrored(self) -> "Interpretation":
        turned = (replace(m, level=replace(m.level, grey=-m.level.grey)) for m in self.materials)
        return replace(self, materials=tuple(turned))

    def with_end_points(self, void: Level, solid: Level) -> "Interpretation":
        """Reinterpret the scan with the user's end points. What lies between them is porous."""
        span = solid.grey - void.grey
        has_void = self.guessed != "void"
        kept = []
        for material in self.materials if has_void else self.materials[1:]:
            place = (material.level.grey - void.grey) / span
            near = SAME_END_POINT if has_void else material.width / abs(span)
            is_end_point = has_void and material in (self.void, self.solid)
            is_guess = is_end_point and material.purity < VISIBLE_PURITY
            if place > near and abs(place - 1) > near and not is_guess:
                is_liquid = material.role == "void" and material is not self.void
                role = "solid" if place > 1 else "void" if is_liquid else "porous"
                kept.append(replace(material, role=role))
        kept += [replace(self.void, level=void), replace(self.solid, level=solid)]
        return Interpretation(tuple(sorted(kept, key=lambda material: material.level.grey / span)))


def find_interpretations(gradients: Gradients) -> tuple[Interpretation, ...]:
    """Return the best interpretation, its alternatives, and other roles for its porous phases."""
    scored = []
    for fit in fits_of(gradients):
        count = fit.levels.size
        ways = [(void, solid) for void in (0, 1) for solid in range(void + 1, count)]
        if gradients.air is None or count == 1:
            ways.append((-1, 0))  # No material is the void.
        for void, solid in ways:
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
        if cost > scored[0][0] + PLAUSIBLE or len(kept) > MOST_ALTERNATIVES:
            break
        porosity = _rough_porosity(gradients, fit.levels[[void, solid]]) if void >= 0 else -1.0
        if all(abs(porosity - other) > SAME for other in kept):
            kept[porosity] = _interpretation(gradients, fit, void, solid)
    interpretations = list(kept.values())
    best = interpretations[0]
    for role in ("void", "solid"):
        materials = (replace(m, role=role) if m.role == "porous" else m for m in best.materials)
        variant = Interpretation(tuple(materials), is_plausible=False)
        if all(variant.roles != other.roles for other in interpretations):
            interpretations.append(variant)
    return tuple(interpretations)


def exact_interpretations(greys: Floats, fractions: Floats) -> tuple[Interpretation, ...]:
    """Interpret an image that is already segmented, in which each grey value is a material."""
    is_common = fractions[1:] >= np.exp(priors.MINORITY.value) * fractions[1:].max()
    solid = 1 + int(np.flatnonzero(is_common)[-1])
    roles = ["void", *["porous"] * (solid - 1), *["solid"] * (greys.size - solid)]
    materials = map(Material, map(Level, greys.tolist()), roles, fractions.tolist())
    return (Interpretation(tuple(materials)),)


def _rough_porosity(gradients: Gradients, levels: Floats) -> float:
    return float(np.interp(CENTRES, levels, [1, 0]) @ gradients.counts / gradients.counts.sum())


def _interpretation(gradients: Gradients, fit: Fit, void: int, solid: int) -> Interpretation:
    levels, fractions = fit.levels.copy(), gradients.fractions(fit.levels)
    is_thin = fit.purity[solid] < VISIBLE_PURITY / 2
    if void > 0 and is_thin:
        # Fringes overshoot on both sides, so a thin solid's brightest voxels are not its level.
        for _ in range(8):
            brighter = gradients.counts * (levels[void] + levels[solid] < 2 * CENTRES) + 1e-9
            levels[solid] = max(np.average(CENTRES, weights=brighter), levels[solid - 1] + 1)
    if (nominal := gradients.air) is None:
        nominal = levels[0] - NOMINAL_CONTRAST * fit.widths[0]
    contrast = (levels[solid] - (nominal if void < 0 else levels[void])) * gradients.step
    # The brightest material is solid either way, so if seldom pure it is readily taken as a fringe.
    proof = -priors.STRONG_ODDS if fit.purity[-1] < VISIBLE_PURITY / 2 else 0
    has_halo = solid < levels.size - 1 and priors.fringe_odds(gradients, fit, -1) > proof
    materials = [Material(Level(gradients.grey(nominal)), "void", 0.0, 0.0)] if void < 0 else []
    for index in range(max(void, 0), levels.size - 1 if has_halo else levels.size):
        role = "void" if index == void else "porous" if index < solid else "solid"
        purity, width = float(fit.purity[index]), float(fit.widths[index] * gradients.step)
        is_near = (levels[index] - levels[solid]) * gradients.step < MINERAL * contrast
        if index > solid and is_near and purity < VISIBLE_PURITY:
            continue
        by_purity = np.array([2.5, 1, 0]) * INFERRED_UNCERTAINTY
        inferred = np.interp(purity, [0, VISIBLE_PURITY / 3, VISIBLE_PURITY], by_purity)
        errors = [OBSERVED_UNCERTAINTY * contrast, inferred * contrast, width / 5]
        level = Level(gradients.grey(levels[index]), float(np.linalg.norm(errors)))
        noise = float(fit.noise[index] * gradients.step / gradients.smoothing)
        materials.append(Material(level, role, float(fractions[index]), purity, width, noise))
    if void < 0:
        return Interpretation(tuple(materials), "void" if gradients.air is None else "")
    is_foam = is_thin and void == 0 and fit.purity[0] > VISIBLE_PURITY and fractions[0] > 0.5
    return Interpretation(tuple(materials), "solid" if is_foam else "")

"""Change an interpretation as little as the marks allow."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from kdthresh._analysis.marks.runs import Part, Runs
from kdthresh._analysis.materials.interpretations import (
    INFERRED_UNCERTAINTY,
    NOMINAL_CONTRAST,
    Interpretation,
    Material,
)
from kdthresh._analysis.materials.priors import RARE
from kdthresh._method.histogram import Histogram
from kdthresh._method.levels import Level

SAME_MATERIAL = 2.0
"""A mark lies in a material if it is within this many widths of its peak."""
FLAT = 0.12
"""A mark shows a pure material if it varies by less than this fraction of the contrast."""
STRAYS = (0.1, 0.05, 0.01)
"""The fraction of each stroke that a threshold may give up. The first is always allowed if less
would be costly."""
COSTLY = 0.7
"""To move a threshold further than this from one level towards the next is to cut into a peak."""


@dataclass(eq=False)
class _Draft:
    """A material, while its role is being decided."""

    material: Material
    role: str
    is_visible: bool = True
    parts: list[Part] = field(default_factory=list)

    @property
    def grey(self) -> float:
        return self.material.level.grey


def adapted(
    old: Interpretation,
    runs: Runs,
    histogram: Histogram,
    noise: float,
    keeps_materials: bool,
    strays: float,
) -> Interpretation:
    """Give the marked materials their roles, add those that are missing, and bound their classes.

    Without `keeps_materials`, as after a wide smoothing has merged them, only the marks count.
    """
    contrast = old.solid.level.grey - old.void.level.grey
    drafts = [_Draft(each, each.role, is_visible(each, old)) for each in old.materials]
    drafts = sorted(drafts, key=lambda draft: draft.grey) if keeps_materials else []
    parts = [part for run in runs.runs for part in run.parts]
    for part in _claim_materials(drafts, parts, noise):
        _attach_or_add(drafts, part, noise, abs(contrast))
    guessed = _complete(drafts, old, contrast)
    materials = _bounded(drafts, histogram, set(old.materials), strays)
    materials = materials if contrast > 0 else materials[::-1]
    return Interpretation(tuple(materials), guessed, old.is_plausible)


def is_visible(material: Material, old: Interpretation) -> bool:
    """The grey values of a very rare void are cut off with the outliers."""
    is_rare = material.fraction < RARE / 10
    return material.role != "void" or not (is_rare or old.guessed == "void")


def _claim_materials(drafts: list[_Draft], parts: list[Part], noise: float) -> list[Part]:
    """A material takes the role of the nearest mark that lies in it. Return the other marks."""
    visible = [draft for draft in drafts if draft.is_visible]
    if not visible:
        return parts
    nearest = {part: min(visible, key=lambda d: abs(d.grey - part.level)) for part in parts}
    left = []
    for part in sorted(parts, key=lambda part: abs(nearest[part].grey - part.level)):
        draft, role = nearest[part], part.stroke.role
        is_within = abs(draft.grey - part.level) <= SAME_MATERIAL * max(draft.material.width, noise)
        if is_within and (draft.role == role or not draft.parts):
            draft.role = role
            draft.parts.append(part)
        else:
            left.append(part)
    return left


def _attach_or_add(drafts: list[_Draft], part: Part, noise: float, contrast: float) -> None:
    """A mark between two materials is the edge of the one with its role, or else a new one."""
    role, at = part.stroke.role, int(np.searchsorted([d.grey for d in drafts], part.level))
    beside = [draft for draft in drafts[max(at - 1, 0) : at + 1] if draft.role == role]
    own = min(beside, key=lambda draft: abs(draft.grey - part.level), default=None)
    others = [abs(draft.grey - part.level) for draft in drafts if draft.role != role]
    step = min(others, default=contrast)
    if own and (own.is_visible or not is_flat(part, step, noise)):
        own.parts.append(part)
        return
    level = Level(part.level, float(np.hypot(INFERRED_UNCERTAINTY * step, part.spread / 2)))
    drafts.insert(at, _Draft(Material(level, role, 0.0, 1.0, max(part.spread, noise)), role))
    drafts[at].parts.append(part)
    if own:  # the model could only infer this material, and the mark shows it
        drafts[at].parts += own.parts
        drafts.remove(own)


def is_flat(part: Part, contrast: float, noise: float) -> bool:
    return part.greys.size + part.stroke.around.size > 3 and (
        2 * part.spread <= max(FLAT * contrast, 3 * noise)
    )


def _complete(drafts: list[_Draft], old: Interpretation, contrast: float) -> str:
    """Make sure of a void and a solid. Return which of their levels is a guess, if any."""
    if any(draft.role == "void" and draft.parts and draft.is_visible for draft in drafts):
        drafts[:] = [draft for draft in drafts if draft.parts or draft.material.fraction]
    if not any(draft.role == "solid" for draft in drafts):
        # The only solid was marked as pore, so the solid is the commonest of the others.
        unmarked = [draft for draft in drafts if not draft.parts]
        if unmarked:
            max(unmarked, key=lambda draft: draft.material.fraction).role = "solid"
        else:
            return _add_guess(drafts, "solid", contrast)
    if not any(draft.role == "void" for draft in drafts):
        return _add_guess(drafts, "void", -contrast)
    # A porous phase is a mixture, so it lies between a void and a solid.
    for index, draft in enumerate(drafts):
        sides = (drafts[:index][::-1], drafts[index + 1 :])
        ends = {next((d.role for d in side if d.role != "porous"), None) for side in sides} - {None}
        if draft.role == "porous" and len(ends) == 1:
            draft.role = str(ends.pop())
    is_kept = any(d.material is getattr(old, old.guessed or "void") for d in drafts)
    return old.guessed if is_kept else ""


def _add_guess(drafts: list[_Draft], role: str, step: float) -> str:
    """Nothing shows this role, so put it beyond all that is known, as for a scan of one peak."""
    end = drafts[-1 if step > 0 else 0]
    grey = end.grey + np.sign(step) * max(NOMINAL_CONTRAST * end.material.width, abs(step))
    guess = _Draft(Material(Level(float(grey)), role, 0.0, 0.0), role, False)
    drafts.insert(len(drafts) if step > 0 else 0, guess)
    return role


def _bounded(
    drafts: list[_Draft], histogram: Histogram, known: set[Material], strays: float
) -> list[Material]:
    """Return the materials, each with the grey values that its class must hold."""
    greys = np.array([draft.grey for draft in drafts])
    nearest = np.searchsorted((greys[1:] + greys[:-1]) / 2, histogram.centers)
    fractions = np.bincount(nearest, histogram.counts, greys.size) / histogram.counts.sum()
    half_bin = float(np.diff(histogram.centers).min(initial=np.ptp(greys))) / 2
    lows, highs = greys.copy(), greys.copy()
    for index, (dark, bright) in enumerate(pairwise(drafts)):
        highs[index] = _reach(dark, bright.grey, strays) + half_bin
        lows[index + 1] = _reach(bright, dark.grey, strays) - half_bin
    return [
        replace(
            draft.material,
            role=draft.role,
            fraction=draft.material.fraction if draft.material in known else float(fraction),
            holds=(float(low), float(high)) if draft.parts else None,
        )
        for draft, fraction, low, high in zip(drafts, fractions, lows, highs, strict=True)
    ]


def _reach(draft: _Draft, neighbour: float, strays: float) -> float:
    """Return how far a material's marks reach towards its neighbour's level, without strays."""
    sign = np.sign(neighbour - draft.grey)
    costly = sign * (draft.grey + COSTLY * (neighbour - draft.grey))
    reaches = [sign * draft.grey]
    for part in draft.parts:
        ends = [1 - STRAYS[0], 1 - strays]
        most, all_but_few = np.quantile(sign * part.greys, ends, method="nearest")
        reaches += [most, min(all_but_few, costly)]
    return float(sign * max(reaches))

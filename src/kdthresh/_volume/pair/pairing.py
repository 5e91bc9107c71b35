"""From a surveyed dry scan and a saturated one to their gain, ready to be counted."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from kdthresh._analysis.materials.interpretations import Interpretation, Material
from kdthresh._diagnostics import Diagnostic
from kdthresh._method.levels import Level
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.filters.fit import width_for
from kdthresh._picture.hardening.model import Hardening
from kdthresh._picture.pair.greys import Match, match_greys
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.pair.refine import Motion
from kdthresh._picture.pair.witnesses import FEWEST
from kdthresh._picture.preparation.gates import rim_gate
from kdthresh._picture.preparation.model import Preparation, choose_scales
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.look.survey import survey
from kdthresh._volume.machinery.blocks import read
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._volume.pair.aligning import THINNEST, Scans, align, scale_of
from kdthresh._volume.pair.gain import Aligned, Gain
from kdthresh._volume.pair.probes import take_probes
from kdthresh._volume.pair.tiles import in_tiles
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike

ALIGNED = 0.3
"""Voxels. A motion that may be further off is reported."""
SPREAD = 2.5
"""Standard errors that are told: neighbouring tiles share their shading."""
ROCK = 0.1
"""Of the voxels. The densest solid that is so common is the least likely to have pores."""
SOLID_DOUBT = 0.003
"""Of an open pore's gain."""
LOOSE = (
    "The alignment may have failed: it could be {:.1f} voxels off. The sample may have changed "
    "its shape, or shows little detail. Look at the checkerboard before you trust the map."
)

Stage = Callable[[str], Progress]


def require_volumes(dry: ArrayLike, wet: ArrayLike) -> None:
    for name, shape in (("dry", dry.shape), ("saturated", wet.shape)):
        if len(shape) != 3 or min(shape) < THINNEST:
            raise ValueError(
                f"The {name} scan has the shape {tuple(shape)}. Scans are aligned in 3D, so give "
                f"one volume of each, with at least {THINNEST} slices."
            )


def gain_again(dry: ArrayLike, wet: ArrayLike, pair: Pair, region: Region, stage: Stage) -> Gain:
    padded = Region(tuple(dry.shape), padding=region.padding)
    return Gain(dry, in_tiles(wet, stage("Reading the second scan")), pair, padded)


def paired(
    dry: CountedVolume,
    wet: ArrayLike,
    sides: tuple[tuple[float, ...] | None, tuple[float, ...] | None],
    stage: Stage,
) -> CountedVolume:
    """`sides` are the two voxel sizes in one unit, where they are known."""
    made, region, prints = dry.preparation, dry.region, (fingerprint(dry.data), fingerprint(wet))
    assert made
    wet, padding = in_tiles(wet, stage("Reading the second scan")), _padding(wet)
    own, other = (np.abs(each or sides[0] or sides[1] or (1.0,) * 3) for each in sides)
    known = other / own.min() if all(sides) else None
    scans = Scans(dry.data, wet, region, made.contrast, padding, own / own.min(), known)
    motion = align(scans, stage("Aligning"))
    aligned = Aligned(wet, motion.matrix, padding)
    probes = take_probes(dry.data, aligned, region, stage("Matching greys"))
    if probes.inside.sum() < 50 * FEWEST:
        raise ValueError("The two scans have almost none of the region in common. Widen it.")
    solids = [each for each in made.interpretations[0].materials if each.role == "solid"]
    rock = max(solids, key=lambda each: (min(each.fraction, ROCK), each.level.grey)).level.grey
    scale, offset = made.hardening.at(*probes.places.astype(int).T)
    shares = Contrast(made.contrast.void, rock).share(probes.dry * scale + offset)
    match = match_greys(probes, shares, made.contrast.void)
    doubts = (
        *match.doubts,
        *[LOOSE.format(SPREAD * motion.error)] * (SPREAD * motion.error > ALIGNED),
    )
    notes = _notes(motion, match, scans)
    told = (
        *(Diagnostic("pair", "note", each) for each in notes),
        *(Diagnostic("pair", "warning", each) for each in doubts),
    )
    figures = match.span, padding, match.unfilled
    pair = Pair(motion.matrix, match.dry, match.wet, *figures, told, prints)
    gain = Gain(dry.data, wet, pair, Region(region.shape, padding=region.padding))
    made = _preparation(dry, match, motion)
    surveyed = survey(gain, region, "bright", advise=False, steps=dry.steps, preparation=made)
    return replace(surveyed, observed=dry.observed)


def _padding(data: ArrayLike) -> float | None:
    """Return the grey of a constant corner. Measured greys are noisy, as in the middle."""
    ends = [
        (slice(0, 3, 1), slice(n - 3, n, 1), slice(n // 2 - 1, n // 2 + 2, 1)) for n in data.shape
    ]
    if not np.ptp(read(data, tuple(each[2] for each in ends))):
        return None
    for z, y, x in np.ndindex(3, 2, 2):
        corner = read(data, (ends[0][z], ends[1][y], ends[2][x]))[(0, -1, 1)[z]]
        if not np.ptp(corner):
            return float(corner[0, 0])
    return None


def _preparation(dry: CountedVolume, match: Match, motion: Motion) -> Preparation:
    made, steps = dry.preparation, dry.steps
    assert made
    assert steps
    whole, contrast = match.gain * match.span, Contrast(match.gain * match.span, 0.0)
    noise = made.filters.noise * math.sqrt(2) * made.contrast.span / whole
    filters = replace(made.filters, noise=round(noise, 4))
    if steps.denoise == "auto":
        z, y, x = (round(w * width_for(noise) / max(filters.widths), 3) for w in filters.widths)
        filters = replace(filters, widths=(z, y, x))
    width, rest = noise * whole / 3, max(1 - match.open - sum(n for _, n in match.porous), 0.01)
    materials = (
        Material(
            Level(whole, match.gain_doubt * match.span),
            "void",
            match.open,
            float(bool(match.source)),
            width,
        ),
        *(Material(Level(gain * match.span), "porous", n, 1.0, width) for gain, n in match.porous),
        Material(Level(0.0, SOLID_DOUBT * whole), "solid", rest, 1.0, width),
    )
    # A misalignment moves porosity about, and takes some from the open pores' gain.
    uncertainty = math.hypot(
        made.uncertainty / 2, match.uncertainty, 0.1 * motion.error * (1 - rest)
    )
    return Preparation(
        contrast,
        Hardening(contrast),
        filters,
        rim_gate(filters) if steps.partial_volume else None,
        *choose_scales(contrast, -2 * whole, 3 * whole, 0.0),
        round(uncertainty, 5),
        interpretations=(Interpretation(materials, "void" * (not match.source)),),
    )


def _notes(motion: Motion, match: Match, scans: Scans) -> tuple[str, ...]:
    sides = scans.dry_sides if scans.wet_sides is None else scans.wet_sides
    scale = scale_of(motion.matrix, scans.dry_sides, sides)
    linear = motion.matrix[:3, :3] * scale * sides[:, None] / scans.dry_sides
    axis = scans.region.envelope.axis if scans.region.envelope else 0
    turn = np.degrees(Rotation.from_matrix(linear).magnitude())
    tilt = np.degrees(np.arccos(min(linear[axis, axis], 1)))
    basis = "the dry scan's" if scans.wet_sides is None else "the stated"
    scaled = f" Its voxel is {scale:.4g} times {basis} size." * (abs(scale - 1) > 1e-3)
    anchor = f" and on {match.anchor}" * bool(match.anchor)
    source = f" An open pore gains {match.gain * match.span:.5g} greys, going by {match.source}."
    return (
        f"Aligned the saturated scan to about {SPREAD * motion.error:.2f} voxels: it is turned by "
        f"{turn:.1f}° and tilted by {tilt:.1f}°.{scaled}",
        f"Matched the greys and their shading on the solid{anchor}. The solid is taken to have no "
        "pores." + source * (match.source not in ("", "nothing")),
        f"Pores that did not fill hold {match.unfilled:.4f} of the region. They are labelled as "
        "solid, and are not in the total.",
    )

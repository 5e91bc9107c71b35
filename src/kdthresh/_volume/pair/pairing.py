"""Turn a surveyed dry scan and a saturated one into their gain, ready to be counted."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from kdthresh._analysis.materials.interpretations import Interpretation, Material
from kdthresh._diagnostics import Diagnostic, pairs
from kdthresh._method.levels import Level
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.filters.fit import denoising_width
from kdthresh._picture.hardening.model import Hardening
from kdthresh._picture.pair.greys import MIN_PROBES, Match, match_greys
from kdthresh._picture.pair.model import Pair
from kdthresh._picture.pair.refine import Registration
from kdthresh._picture.preparation.model import Preparation, choose_scales
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.fingerprint import fingerprint
from kdthresh._volume.look.survey import survey
from kdthresh._volume.machinery.blocks import read
from kdthresh._volume.machinery.parallel import Progress
from kdthresh._volume.pair.gain import Gain, Registered
from kdthresh._volume.pair.probes import take_probes
from kdthresh._volume.pair.registration import MIN_CELLS, Scans, register, scale_of
from kdthresh._volume.pair.tiles import in_tiles
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike

TOLERANCE = 0.3
"""A registration that may be off by more than this many voxels gets a warning."""
COVERAGE = 2.5
"""The error is reported as this many standard errors, since neighbouring tiles err alike."""
ROCK = 0.1
"""The densest solid with at least this volume fraction is the least likely to have pores."""
SOLID_ERROR = 0.003
"""The solid's gain of 0 is uncertain by this fraction of an open pore's gain."""

Stage = Callable[[str], Progress]


def require_volumes(dry: ArrayLike, wet: ArrayLike) -> None:
    for name, shape in (("dry", dry.shape), ("saturated", wet.shape)):
        if len(shape) != 3 or min(shape) < MIN_CELLS:
            raise ValueError(
                f"The {name} scan has the shape {tuple(shape)}. Scans are registered in 3D, so "
                f"give one volume of each, with at least {MIN_CELLS} slices."
            )


def gain_again(dry: ArrayLike, wet: ArrayLike, pair: Pair, region: Region, stage: Stage) -> Gain:
    return Gain(dry, in_tiles(wet, stage("Reading the second scan")), pair, region)


def paired(
    dry: CountedVolume,
    wet: ArrayLike,
    sides: tuple[tuple[float, ...] | None, tuple[float, ...] | None],
    stage: Stage,
) -> CountedVolume:
    """`sides` are the two voxel sizes in one unit, where they are known."""
    made, region = dry.preparation, dry.region
    assert made
    fingerprints = fingerprint(dry.data), fingerprint(wet)
    padding = _padding(wet)
    wet = in_tiles(wet, stage("Reading the second scan"))
    own, other = (np.abs(each or sides[0] or sides[1] or (1.0,) * 3) for each in sides)
    wet_sides = other / own.min() if all(sides) else None
    scans = Scans(dry.data, wet, region, made.contrast, padding, own / own.min(), wet_sides)
    found = register(scans, stage("Registering"))
    registered = Registered(wet, found.matrix, padding)
    probes = take_probes(dry.data, registered, region, stage("Matching grey values"))
    if probes.inside.sum() < 50 * MIN_PROBES:
        raise ValueError("The two scans have almost none of the region in common. Widen it.")
    solids = [each for each in made.interpretations[0].materials if each.role == "solid"]
    rock = max(solids, key=lambda each: (min(each.fraction, ROCK), each.level.grey)).level.grey
    scale, offset = made.hardening.at(*probes.places.astype(int).T)
    corrected = Contrast(made.contrast.void, rock).normalised(probes.dry * scale + offset)
    match = match_greys(probes, corrected, made.contrast.void)
    diagnostics = tuple(_diagnostics(found, match, scans))
    figures = match.span, padding, match.unfilled
    pair = Pair(found.matrix, match.dry, match.wet, *figures, diagnostics, fingerprints)
    gain = Gain(dry.data, wet, pair, region)
    made = _preparation(dry, match, found)
    surveyed = survey(gain, region, "bright", advise=False, steps=dry.steps, preparation=made)
    return replace(surveyed, observed=dry.observed)


def _padding(data: ArrayLike) -> float | None:
    """Return the grey value of a constant corner, provided that the scan's centre is noisy."""
    ends = [[slice(at, at + 3, 1) for at in (0, n - 3, n // 2 - 1)] for n in data.shape]
    if not np.ptp(read(data, tuple(each[2] for each in ends))):
        return None
    for z, y, x in np.ndindex(3, 2, 2):
        corner = read(data, (ends[0][z], ends[1][y], ends[2][x]))[(0, -1, 1)[z]]
        if not np.ptp(corner):
            return float(corner[0, 0])
    return None


def _preparation(dry: CountedVolume, match: Match, registration: Registration) -> Preparation:
    made, steps = dry.preparation, dry.steps
    assert made
    assert steps
    pore_gain = match.gain * match.span
    contrast = Contrast(pore_gain, 0.0)
    noise = made.filters.noise * math.sqrt(2) * made.contrast.span / pore_gain
    filters = replace(made.filters, noise=round(noise, 4))
    if steps.denoise == "auto":
        wanted, widest = denoising_width(noise), max(filters.widths)
        z, y, x = (round(width * wanted / widest, 3) for width in filters.widths)
        filters = replace(filters, widths=(z, y, x))
    width = noise * pore_gain / 3
    solid = max(1 - match.open - sum(fraction for _, fraction in match.porous), 0.01)
    void = Level(pore_gain, match.gain_error * match.span)
    materials = (
        Material(void, "void", match.open, 0.0 if match.is_gain_guessed else 1.0, width),
        *(Material(Level(gain * match.span), "porous", n, 1.0, width) for gain, n in match.porous),
        Material(Level(0.0, SOLID_ERROR * pore_gain), "solid", solid, 1.0, width),
    )
    # A registration error displaces porosity, and lowers the open pores' gain.
    displaced = 0.1 * registration.error * (1 - solid)
    return Preparation(
        contrast,
        Hardening(contrast),
        filters,
        filters.partial_volume_range if steps.partial_volume else None,
        *choose_scales(contrast, -2 * pore_gain, 3 * pore_gain, 0.0),
        round(math.hypot(made.uncertainty / 2, match.porosity_error, displaced), 5),
        interpretations=(Interpretation(materials, "void" if match.is_gain_guessed else ""),),
    )


def _diagnostics(registration: Registration, match: Match, scans: Scans) -> Iterator[Diagnostic]:
    """Yield the notes, and then the warnings."""
    sides = scans.dry_sides if scans.wet_sides is None else scans.wet_sides
    scale = scale_of(registration.matrix, scans.dry_sides, sides)
    linear = registration.matrix[:3, :3] * scale * sides[:, None] / scans.dry_sides
    rotation = np.degrees(Rotation.from_matrix(linear).magnitude())
    tilt = np.degrees(np.arccos(min(linear[scans.axis, scans.axis], 1)))
    error = COVERAGE * registration.error
    yield pairs.REGISTERED(error=error, rotation=rotation, tilt=tilt)
    if abs(scale - 1) > 1e-3:
        basis = "the dry scan's" if scans.wet_sides is None else "the stated"
        yield pairs.RESCALED(scale=scale, basis=basis)
    materials = f"the solid and on {match.anchor}" if match.anchor else "the solid"
    yield pairs.GREYS_MATCHED(materials=materials)
    if match.gain_source:
        yield pairs.PORE_GAIN(gain=match.gain * match.span, source=match.gain_source.value)
    yield pairs.UNFILLED(fraction=match.unfilled)
    yield from match.warnings
    if error > TOLERANCE:
        yield pairs.REGISTRATION_UNCERTAIN(error=error)

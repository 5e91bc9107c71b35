"""What each step did to a scan, or why it did nothing."""

import math
from collections.abc import Iterator

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics import region as kinds
from kdthresh._painting import OUTSIDE, SOLID
from kdthresh._picture.preparation.model import Preparation
from kdthresh._text import counted, listed
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._voxels import box_shape


def region_notes(volume: CountedVolume) -> Iterator[Diagnostic]:
    region = volume.region
    if padding := region.padding:
        yield kinds.PADDING(
            grey=padding.value, around="a cut-out" if padding.is_cut_out else "the field of view"
        )
    if cylinder := region.cylinder:
        yield kinds.CYLINDER(
            radius=cylinder.radius - region.margin, tilt=math.hypot(*cylinder.tilt)
        )
    yield from outline_notes(volume)
    if region.drawn:
        yield kinds.DRAWN(added=region.drawn.count(SOLID), removed=region.drawn.count(OUTSIDE))
    if (padding or cylinder or region.outline) and volume.summaries is not None:
        yield kinds.REGION_SIZE(fraction=volume.voxels / math.prod(box_shape(region.box)))


def outline_notes(volume: CountedVolume) -> Iterator[Diagnostic]:
    region, left_out = volume.region, []
    if not (outline := region.outline):
        return
    if gaps := sum(stop - start for start, stop in outline.gaps):
        left_out.append(counted(gaps, "blank or empty slice"))
    if region.lettering:
        left_out.append("burnt-in lettering")
    if not outline.has_surface:
        kind = kinds.MASK_IS_OUTLINE if outline.skin else kinds.NO_OUTLINE
        yield kind(but=f" but for {listed(left_out)}" if left_out else "")
        return
    left_out.insert(0, "the surroundings")
    if (depth := outline.inset + region.margin) > 0:
        left_out.append(f"the outer {depth:.1f} voxels")
    if outline.samples:
        middles = (np.add(each.middle, volume.crop.offset).tolist() for each in outline.samples)
        places = "; ".join(f"sample {n} at {tuple(at)}" for n, at in enumerate(middles, 1))
        yield kinds.SAMPLES(count=len(outline.samples), left_out=listed(left_out), places=places)
    else:
        yield kinds.OUTLINE(left_out=listed(left_out))
    if outline.radius is not None:
        effect = "every void that such a ball cannot enter from outside is a pore"
        if outline.radius < outline.stride / 2:
            effect = "only closed voids are pores"
            if outline.stride > 1:
                effect += f". An opening under {2 * outline.stride} voxels wide may count as closed"
        source = "The automatic" if region.radius is None else "Your"
        yield kinds.ENVELOPE(source=source, radius=outline.radius, effect=effect)


def step_notes(volume: CountedVolume) -> dict[str, Diagnostic]:
    """Return a note for each field of `Steps` that is on. A pair has notes of its own."""
    steps, made, notes = volume.steps, volume.preparation, dict[str, Diagnostic]()
    if steps is None or made is None:
        return notes
    if steps.rings and not volume.pair:
        notes["rings"] = _rings(made, volume.crop.offset)
    if steps.hardening and not volume.pair:
        notes["hardening"] = _hardening(made)
    if steps.denoise or (made.is_marked and any(made.filters.widths)):
        notes["denoise"] = _noise(made)
    if steps.partial_volume and not made.partial_volume:
        reason = "the marks need the grey values as they are"
        notes["partial_volume"] = kinds.STEP_SKIPPED(step="partial volumes", reason=reason)
    elif steps.partial_volume:
        notes["partial_volume"] = kinds.PARTIAL_VOLUME(
            reach=counted(max(made.filters.reach), "voxel")
        )
    return notes


def _rings(made: Preparation, offset: tuple[int, ...]) -> Diagnostic:
    if not (rings := made.rings):
        return kinds.STEP_SKIPPED(step="rings", reason="none were found")
    row, column = rings.centre[0] + offset[1], rings.centre[1] + offset[2]
    return kinds.RINGS(size=rings.strength / abs(made.contrast.span), row=row, column=column)


def _hardening(made: Preparation) -> Diagnostic:
    step, across, along = "beam hardening or drift", made.hardening.across, made.hardening.along
    if made.contrast.caveat == "solid":
        return kinds.STEP_SKIPPED(step=step, reason="no solid is thick enough to measure it on")
    parts = [(across, "within the slices"), (along, "along the stack")]
    if not (sizes := [f"{size:.0%} of the contrast {where}" for size, where in parts if size]):
        return kinds.STEP_SKIPPED(step=step, reason="none was found")
    return kinds.HARDENING(sizes=listed(sizes), size=max(across, along))


def _noise(made: Preparation) -> Diagnostic:
    z, y, x = made.filters.widths
    widths = f"{z:g}, {y:g} and {x:g} voxels along z, y and x"
    if y == x and z in (0, x):
        widths = f"{x:g} voxels" if z else f"{x:g} voxels, within each slice only"
    return kinds.NOISE(noise=made.filters.noise, widths=widths)

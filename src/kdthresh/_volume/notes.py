"""What each step did to a scan, or why it did nothing, in a sentence."""

import math
from typing import Any

from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.preparation.model import Preparation
from kdthresh._settings import Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.region import Region
from kdthresh._voxels import box_shape


def region_notes(measured: CountedVolume) -> list[str]:
    region, notes = measured.region, []
    if padding := region.padding:
        around = (
            "a cut-out" if padding.outline and not padding.outline.left else "the field of view"
        )
        notes.append(f"Left out padding of grey {padding.value:g} round {around}.")
    if cylinder := region.cylinder:
        notes.append(
            f"Kept a cylinder of radius {cylinder.radius - region.margin:.1f} voxels, "
            f"whose axis moves {math.hypot(*cylinder.tilt):.2f} a slice."
        )
    if region.envelope:
        notes.append(_outline(region))
    if notes and measured.summaries is not None:
        share = measured.voxels / math.prod(box_shape(region.box))
        notes.append(f"The region holds {share:.1%} of the slices' voxels.")
    return notes


def step_notes(
    measured: CountedVolume,
    settings: Settings,
    roles: tuple[str, ...],
    interpretations: list[dict[str, Any]],
    taken: int | None,
) -> dict[str, str]:
    """Return a sentence for each step that was asked for."""
    notes = {"outline": _outline(measured.region)} if measured.region.envelope else {}
    steps, made = measured.steps, measured.preparation
    if steps is None or made is None:
        return notes
    if steps.rings and not measured.pair:
        notes["rings"] = _rings(made)
    if steps.hardening and not measured.pair:
        notes["shading"] = _shading(made)
    if steps.denoise:
        notes["noise"] = _noise(made)
    if steps.partial_volume:
        reach = max(made.filters.reach)
        notes["rims"] = (
            f"Removed rims: a voxel on an edge takes the nearer side's grey, from within {reach} "
            f"voxel{'s' * (reach > 1)}."
        )
    if settings.finds_roles and interpretations:
        notes["classes"] = _classes(interpretations, taken, roles)
        if count := len(settings.points):
            notes["classes"] += f" {count} point{'s were' if count > 1 else ' was'} weighed."
    return notes


def _outline(region: Region) -> str:
    assert region.envelope is not None
    envelope, also = region.envelope, []
    if gaps := sum(stop - start for start, stop in envelope.gaps):
        also.append(f"{gaps} blank or empty slice{'s' * (gaps > 1)}")
    if region.lettering:
        also.append("burnt-in lettering")
    if envelope.body is None:
        rest = f" but for {' and '.join(also)}" if also else ""
        return f"No air surrounds the sample, so all of the view is inside{rest}."
    depth = f"its outer {envelope.inset + region.margin:.1f} voxels"
    around = ", ".join(["what surrounds it", *also])
    if count := len(envelope.samples):
        return (
            f"Found {count} samples, and left out what surrounds them"
            f"{''.join(f', {each}' for each in also)} and the {depth[4:]} of each. They are "
            f"numbered by slice, then row, then column: {_middles(envelope)}."
        )
    return f"Found the sample's outline, and left out {around} and {depth}."


def _middles(envelope: Envelope) -> str:
    places = (", ".join(map(str, each.middle)) for each in envelope.samples)
    return "; ".join(f"sample {number} at ({at})" for number, at in enumerate(places, 1))


def _rings(made: Preparation) -> str:
    if not (rings := made.rings):
        return "Found no rings to remove."
    size, (y, x) = rings.strength / abs(made.contrast.span), rings.centre
    return f"Removed rings of up to {size:.0%} of the contrast, round row {y:g}, column {x:g}."


def _shading(made: Preparation) -> str:
    hardening = made.hardening
    if made.contrast.caveat == "solid":
        return "Kept the shading: no solid is thick enough to measure it on."
    parts = [(hardening.across, "within the slices"), (hardening.along, "along the stack")]
    if not (found := [f"{size:.0%} of the contrast {where}" for size, where in parts if size]):
        return "Found no shading to correct."
    return f"Evened out shading of {' and '.join(found)}."


def _noise(made: Preparation) -> str:
    z, y, x = made.filters.widths
    how = f"{x:g} voxels" if z == y == x else f"{z:g}, {y:g} and {x:g} voxels along z, y and x"
    if z == 0 and y == x:
        how = f"{x:g} voxels, within each slice only"
    return f"The noise is {made.filters.noise:.0%} of the contrast; smoothed it over {how}."


def _classes(
    interpretations: list[dict[str, Any]], taken: int | None, roles: tuple[str, ...]
) -> str:
    own = [
        f"The phases, as reading {taken}: {r['says']}"
        for r in interpretations
        if r["reading"] == taken
    ]
    own = own or ["The phases are as the points tell them."]
    others = [
        f"Reading {row['reading']} would give {row['total']:.3f}: {row['says']}"
        for row in interpretations
        if row["reading"] != taken
    ]
    return " ".join([*own, f"The {len(roles)} classes are {', '.join(roles)}.", *others])

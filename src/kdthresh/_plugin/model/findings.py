"""What each automatic step is for, and in a few words what it found."""

from kdthresh._segmentation.segmentation import Segmentation

PURPOSES = {
    "outline": "Find the sample, and leave out the air and the holder round it.",
    "rings": "Remove the rings that faulty detector pixels draw round the scanner's axis.",
    "shading": "Even out beam hardening and drift, so that a material has one grey everywhere.",
    "noise": "Smooth as much as the noise calls for.",
    "rims": "Sharpen the edges, which would otherwise pass for a porous class.",
    "classes": "Tell the materials from their edges, and give each class its role.",
}


def finding(step: str, result: Segmentation) -> str:
    """For a step that ran. `Segmentation.step_notes` has the whole sentence."""
    envelope, made = result.measured.region.envelope, result.measured.preparation
    if step == "outline" and envelope:
        gaps = sum(stop - start for start, stop in envelope.gaps)
        found = "fills the view" if envelope.body is None else "found"
        found = f"{len(envelope.samples)} samples" if envelope.samples else found
        return found + f"; {gaps} empty slice{'s' * (gaps > 1)}" * bool(gaps)
    if made is None:
        return ""
    if result.measured.pair and step in ("rings", "shading"):
        return "kept in a pair" if step == "rings" else "matched on the solid"
    if step == "rings":
        size = made.rings.strength / abs(made.contrast.span) if made.rings else 0
        return f"{size:.0%}, removed" if size else "none found"
    if step == "shading":
        size = max(made.hardening.across, made.hardening.along)
        unmoved = "cannot be measured" if made.contrast.caveat == "solid" else "none found"
        return f"{size:.0%}, evened out" if size else unmoved
    if step == "noise":
        return f"{made.filters.noise:.0%}, " + (
            "smoothed" if any(made.filters.widths) else "left alone"
        )
    if step == "rims":
        return "removed"
    counts = {role: result.roles.count(role) for role in result.roles}
    return ", ".join(f"{count} " * (count > 1) + role for role, count in counts.items())

"""The steps of the automatic mode: their switches, and in a few words what each found."""

from collections import Counter
from dataclasses import replace
from typing import Any

from kdthresh._painting import OUTSIDE
from kdthresh._pipeline.choices import AUTO_STEPS
from kdthresh._plugin.model.choices import only_marks
from kdthresh._segmentation.notes import outline_notes, step_notes
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._settings import Settings, Steps
from kdthresh._text import counted

STEPS = {
    "outline": ("Outline", "Find the sample, and leave out the air and the holder round it."),
    "rings": ("Rings", "Remove the rings that faulty detector pixels draw round the axis."),
    "hardening": ("Beam hardening", "Correct cupping and drift, so that a material looks uniform."),
    "denoise": ("Noise", "Smooth as much as the noise calls for."),
    "partial_volume": ("Partial volume", "Keep blurred edges from counting as a porous class."),
    "classes": ("Materials", "Identify the materials, and give each class its role."),
}
"""Each step's name and purpose. Four of the keys are fields of `Steps`."""
SHORT_NOTES = {
    "rings": "{size:.0%}, removed",
    "beam-hardening": "{size:.0%}, corrected",
    "noise": "{noise:.0%}, smoothed",
    "partial-volume": "corrected",
}
"""What stands beside a step's switch, by the code of its note."""


def is_on(settings: Settings, step: str) -> bool:
    if step == "outline":
        return settings.region == "sample"
    if step == "classes":
        return settings.formula == "classes"
    return bool(getattr(settings.steps or Steps(), step))


def switched(settings: Settings, steps: tuple[str, ...], on: bool) -> dict[str, Any]:
    """Return the settings to change. Roles and a count that the user gave are not switched off."""
    changes: dict[str, Any] = {}
    steps = tuple(step for step in steps if is_on(settings, step) != on)
    values = vars(AUTO_STEPS if on else Steps())
    if fields := {step: values[step] for step in steps if step in values}:
        changes["steps"] = replace(settings.steps or Steps(), **fields)
    if (
        "classes" in steps
        and settings.steps
        and settings.steps.denoise is None
        and "denoise" not in steps
    ):
        # Only the marks, which go, could have asked for smoothing.
        changes["steps"] = replace(changes.get("steps", settings.steps), denoise=0.0)
    if "outline" in steps:
        changes |= {"region": "sample" if on else "auto", "margin": 0.0}
    if "classes" in steps:
        changes.update(formula="classes" if on else "linear", interpretation=None)
        changes |= only_marks(settings, OUTSIDE)
        if not settings.given_roles:
            changes["roles"] = "auto" if on else None
        if on or settings.classes == "auto":
            changes["classes"] = "auto" if on else Settings.classes
    return changes


def findings(result: Segmentation) -> dict[str, tuple[str, str]]:
    """Return a short summary and the whole note for each step that ran."""
    volume = result.volume
    found = {}
    if outline := volume.region.outline:
        summary = "found" if outline.has_surface or outline.skin else "fills the view"
        if outline.samples:
            summary = f"{len(outline.samples)} samples"
        if gaps := sum(stop - start for start, stop in outline.gaps):
            summary += f"; {counted(gaps, 'empty slice')}"
        found["outline"] = summary, " ".join(map(str, outline_notes(volume)))
    for step, note in step_notes(volume).items():
        summary = SHORT_NOTES.get(note.code, "no correction").format_map(note.figures)
        found[step] = summary, str(note)
    if notes := " ".join(map(str, result.classification_notes())):
        counts = Counter(result.roles).items()
        found["classes"] = ", ".join(f"{n} {role}" for role, n in counts), notes
    return found

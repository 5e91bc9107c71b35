"""Warnings as the panel gives them: naming its own controls, and the weightiest first."""

import re

_CONTROLS = {
    r"take the reading that fits \(--reading N\)": "click the reading that fits, or point",
    r"\(--levels VOID,SOLID\)": "(Details, Thresholds and levels)",
    r"give --void bright": "press Pores are bright",
    r"--per-sample measures each": "Measure each sample gives each its own",
    r"Use --auto, or the panel's automatic mode": "Press Use the automatic steps",
    r"Use --auto, which finds": "Choose the outline, under Steps, which finds",
    r", and so does --auto": ", and so does the outline, under Steps",
    r"--auto lists both as readings": "With the automatic steps, both are readings",
    r"Use --formula classes": "Switch on Materials, under Steps",
    r"with --voxel-size(, or in the panel)?": "in the field beside the image's name",
    r"(Give one|or give it) with --mask": r"\1 under Region",
    r"--like fits its decisions to this scan": "Segment like a recipe fits it to this scan",
    r" \(--dtype \w+ for a raw file\)": "",
    r"Measure each time point by itself \(--per-frame\)": "Move to one time point",
    r"with --saturated": "under Saturated scan",
    r"--per-frame measures each": "The figure follows the frame in view",
}
_WEIGHTS = (
    "means nothing",
    "alignment may have failed",
    "signed ones",
    "lowest value is white",
    "from white to black",
    "does not fit this one",
    "contradict",
    "mask is empty",
    "more than one way",
    "one peak",
    "Hardly a voxel",
    "seems to have",
    "looks like a holder",
    "samples differ",
)
"""Words of the warnings that can put the porosity furthest off, in that order."""


def in_panel(text: str) -> str:
    for flag, control in _CONTROLS.items():
        text = re.sub(flag, control, text)
    return text


def by_weight(warnings: list[str], from_file: tuple[str, ...]) -> list[str]:
    def weight(text: str) -> int:
        last = len(_WEIGHTS) + (text in from_file)
        return next((rank for rank, words in enumerate(_WEIGHTS) if words in text), last)

    return sorted(warnings, key=weight)

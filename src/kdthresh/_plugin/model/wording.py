"""What the panel says of one image, in plain text."""

import math
from collections.abc import Iterable
from typing import Literal

from kdthresh._diagnostics import OPTION_IGNORED, Diagnostic, not_answered_by
from kdthresh._diagnostics.corrections import EDITS
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._results.text import PorosityText
from kdthresh._segmentation.description import Source
from kdthresh._segmentation.frames import frame_count
from kdthresh._segmentation.input_checks import covered_slices, slice_count
from kdthresh._segmentation.segmentation import Segmentation

Tone = Literal["ink", "faint", "warning", "error"]
Message = tuple[Tone, str]

MOST_SERIOUS = (
    *("pair-swapped", "pair-unchanged", "registration-uncertain", "wrong-sign", "greys-inverted"),
    *(
        "recipe-misfit",
        "already-segmented",
        "no-solid-mark",
        "marks-not-obeyed",
        "mask-one-slice",
        "several-interpretations",
    ),
    *("several-outlines", "no-void-level", "no-solid-level", "needs-preparation", "holder"),
    "samples-pooled",
)
"""The codes of the warnings that can put the porosity furthest off, in that order."""


def decimals(step: float) -> int:
    """Return enough decimals to show a threshold halfway between two bins of this width."""
    return max(1, 1 - math.floor(math.log10(step)))


def grey_text(grey: float, step: float) -> str:
    return f"{grey:.{decimals(step)}f}"


def voxel_text(source: Source) -> str:
    """Return the voxel size as it is typed, or nothing if the size or its unit is unknown."""
    if not (source.voxel_size and source.unit):
        return ""
    sides = [f"{size:.10g}" for size in (source.voxel_size[-1], *source.voxel_size)[-3:]]
    return ",".join(sides if len(set(sides)) > 1 else sides[:1]) + source.unit.replace("µ", "u")


def text_of(warning: Diagnostic) -> str:
    """Return a warning's sentences. A setting that has no effect is named, and not its flag."""
    if warning.code == OPTION_IGNORED.code:
        name = warning.figures["flag"].split()[0].replace("-", " ").strip()
        warning = OPTION_IGNORED(**warning.figures | {"flag": f"The {name}"})
    return warning.without_flag


def most_serious_first(
    warnings: Iterable[Diagnostic], from_file: tuple[Diagnostic, ...] = ()
) -> list[Diagnostic]:
    def rank(each: Diagnostic) -> tuple[int, bool]:
        return (*MOST_SERIOUS, each.code).index(each.code), each in from_file

    return sorted(dict.fromkeys(warnings), key=rank)


def shown_warnings(state: ImageState, from_file: tuple[Diagnostic, ...]) -> list[Diagnostic]:
    """The panel shows each frame's own porosity, so it does not warn that they are pooled."""
    if not (result := state.current_result):
        return [] if state.result else list(from_file)
    own = state.frame.result.warnings if state.frame.result else []
    return most_serious_first(not_answered_by("per_frame", [*result.warnings, *own]), from_file)


def verdict(state: ImageState, from_file: tuple[Diagnostic, ...]) -> Message:
    """Return the few words that stand beside the porosity."""
    if not (result := state.result):
        return "faint", ""
    if state.out_of_date or result.provisional:
        return "warning", "out of date" if state.out_of_date else "provisional"
    if result.is_given:
        return "warning", "given"
    warnings = shown_warnings(state, from_file)
    if any(each not in from_file for each in warnings):
        return "warning", "⚠ uncertain"
    return ("warning", "⚠ check the file") if warnings else ("faint", "")


def main_button(state: ImageState) -> str:
    return "Measure" if state.settings.values else "Segment"


def scope(state: ImageState) -> str:
    """Say which frames of a time series the porosity belongs to, and whether it includes edits."""
    parts = ["with edits"] if state.result and state.result.edited else []
    if state.frame.number is not None:
        parts.append(f"frame {state.frame.number}" if state.frame.result else "all frames")
    return ", ".join(parts)


def messages(state: ImageState, from_file: tuple[Diagnostic, ...]) -> list[Message]:
    """Return the lines under the porosity, the most urgent first."""
    said: list[Message] = [
        ("error", state.error),
        ("ink", state.after_marks),
        ("ink", state.notice),
    ]
    warnings: list[Message] = [("warning", text_of(w)) for w in shown_warnings(state, from_file)]
    if not (state.outcome and (result := state.result)):
        hint = "Finding the thresholds…" if state.work else "Press Segment to find the thresholds."
        hint = "Press Measure to read the labels." if state.is_of_labels else hint
        return [*said, ("faint", "" if state.error or state.work.long else hint), *warnings]
    if reason := state.out_of_date:
        return [
            *said,
            ("warning", f"{reason} Press {main_button(state)} to bring the result up to date."),
        ]
    if result.provisional:
        rest = (
            "The rest is being read."
            if state.work
            else f"Press {main_button(state)} to read them all."
        )
        said.append(("warning", f"Provisional: from a sample of the slices. {rest}"))
    said += [("ink", state.outcome.note), ("error", state.frame.error), *warnings]
    said += [("ink", str(note)) for note in result.notes if note.code == EDITS.code]
    for number, each in enumerate(result.samples, 1):
        text = PorosityText(each.porosity)
        own = [text_of(warning) for warning in each.warnings if warning not in result.warnings]
        line = " ".join([f"Sample {number}: {text.total}, {text.range}.", *own])
        said.append(("warning" if own else "ink", line))
    if state.frame.number is not None:
        count, total = frame_count(result.volume.data.shape), PorosityText(result.porosity).total
        pooled = f"Over all {count} frames, as in the classes and the exports, it is {total}."
        said.append(("ink", f"{pooled} This frame is being read…" if state.frame.work else pooled))
    return said


def summary(result: Segmentation, mask: str | None) -> str:
    """Say where the thresholds are, and which mask was used."""
    step = result.volume.grey_step
    greys = ", ".join(grey_text(grey, step) for grey in result.thresholds.greys)
    text = f"Thresholds {greys}." if result.thresholds.classes > 2 else f"Threshold {greys}."
    text = " ".join(map(str, result.scan.notes)) if result.is_of_labels else text
    if mask is None:
        return text
    covered, total = covered_slices(result.volume), slice_count(result.volume)
    where = "" if covered is None else f", on {covered.size} of {total} slices"
    return f"{text} Inside the mask {mask}{where}."

"""What the panel says of one image, in plain text."""

import math
from typing import Literal

from kdthresh._plugin.model.advice import by_weight, in_panel
from kdthresh._segmentation.coverage import covered_slices, slice_count
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._segmentation.source import Source
from kdthresh._results.text import porosity_range
from kdthresh._segmentation.frames import frame_count, frame_warnings
from kdthresh._segmentation.segmentation import Segmentation

Tone = Literal["ink", "faint", "warning", "error"]
Message = tuple[Tone, str]


def decimals(step: float) -> int:
    """Enough to tell any two thresholds apart, and to show a half between two greys."""
    return max(1, 1 - math.floor(math.log10(step)))


def grey_text(grey: float, step: float) -> str:
    return f"{grey:.{decimals(step)}f}"


def voxel_text(source: Source) -> str:
    """As `--voxel-size` takes it; empty if the size or its unit is unknown."""
    if not (source.voxel_size and source.unit):
        return ""
    sides = [f"{size:.10g}" for size in (source.voxel_size[-1], *source.voxel_size)[-3:]]
    return ",".join(sides if len(set(sides)) > 1 else sides[:1]) + source.unit.replace("µ", "u")


def verdict(state: ImageState, from_file: tuple[str, ...]) -> Message:
    """The few words that stand beside the porosity."""
    result = state.result
    if not result:
        return "faint", ""
    if state.stale or result.provisional:
        return "warning", "stale" if state.stale else "provisional"
    doubts = _doubts(state)
    if result.is_given:
        return "warning", "given"
    if any(warning not in from_file for warning in doubts):
        return "warning", "⚠ doubtful"
    return ("warning", "⚠ check the file") if doubts else ("faint", "")


def scope(state: ImageState) -> str:
    """Which frames of a time series the porosity on show is of."""
    if state.frame.number is None:
        return ""
    return f"frame {state.frame.number}" if state.frame.result else "all frames"


def _doubts(state: ImageState) -> list[str]:
    """That the frames are pooled is no doubt where each is shown."""
    result, frame = state.result, state.frame.result
    assert result
    pooled = frame_warnings(result.measured.data.shape, per_frame=False)
    doubts = dict.fromkeys([*result.warnings, *(frame.warnings if frame else ())])
    return [doubt for doubt in doubts if doubt not in pooled]


def parts(result: Segmentation) -> str:
    """Blurred edges can put the total below the visible pores, but no share is negative."""
    porosity = result.porosity
    finer = f"{porosity.unresolved:.4f}" if porosity.unresolved >= 5e-5 else "none"
    doubt = "Given, not measured" if result.is_given else f"Range {porosity_range(porosity)}"
    return f"{doubt} · pores seen {porosity.resolved:.4f}, finer {finer}"


def messages(state: ImageState, from_file: tuple[str, ...]) -> list[Message]:
    """The most pressing first."""
    return [(tone, in_panel(text)) for tone, text in _messages(state, from_file)]


def _messages(state: ImageState, from_file: tuple[str, ...]) -> list[Message]:
    said: list[Message] = [("error", state.error), ("ink", state.notice)]
    if not (state.outcome and (result := state.result)):
        hint = "Finding the thresholds…" if state.work else "Press Segment to find the thresholds."
        said.append(("faint", "" if state.error or state.work.long else hint))
        return said + [("warning", warning) for warning in from_file]
    if state.stale:
        return [*said, ("warning", f"{state.stale} Press Segment to bring the result up to date.")]
    if result.provisional:
        rest = "The rest is being read." if state.work else "Press Segment to read them all."
        said.append(("warning", f"Provisional: from a sample of the slices. {rest}"))
    said.append(("ink", state.outcome.note))
    said.append(("error", state.frame.error))
    said += [("warning", doubt) for doubt in by_weight(_doubts(state), from_file)]
    for number, each in enumerate(result.samples, 1):
        figures = f"{each.porosity.total:.4f}, range {porosity_range(each.porosity)}"
        own = [doubt for doubt in each.warnings if doubt not in result.warnings]
        said.append(("warning" if own else "ink", " ".join([f"Sample {number}: {figures}.", *own])))
    if state.frame.number is not None:
        count, total = frame_count(result.measured.data.shape), result.porosity.total
        pooled = f"Porosity {total:.4f} over all {count} frames, as in the shares and the exports."
        said.append(("ink", pooled + " This frame is being read…" * bool(state.frame.work)))
    return said


def summary(result: Segmentation, mask: str | None) -> str:
    """What was measured, and where the lines are."""
    step = result.measured.grey_step
    greys = ", ".join(grey_text(grey, step) for grey in result.thresholds.greys)
    text = f"Threshold{'s' * (result.thresholds.classes > 2)} {greys}."
    if mask is None:
        return text
    covered, total = covered_slices(result.measured), slice_count(result.measured)
    where = "" if covered is None else f", on {covered.size} of {total} slices"
    return f"{text} Inside the mask {mask}{where}."

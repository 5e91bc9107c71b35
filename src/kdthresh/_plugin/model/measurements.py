"""The measurements that were made on one image's labels, and the export of its result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._measure.base import Measured, Measurement
from kdthresh._pipeline.run import measure
from kdthresh._plugin.model.image_state import ImageState
from kdthresh._results.export import MADE_BY, Export, export
from kdthresh._results.findings import Findings
from kdthresh._segmentation.description import Source
from kdthresh._segmentation.frames import count_frame, segment_frame
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._volume.machinery.parallel import Progress, cluster

EVERYTHING = (0.0, math.inf)


@dataclass(frozen=True, eq=False)
class Made:
    measured: Measured
    result: Segmentation
    source: Source
    """The voxel size and unit with which it was measured."""
    frame: int | None
    shown: tuple[float, float] = EVERYTHING
    """The part of the distribution that the layer shows."""


class Measurements:
    def __init__(self, state: ImageState) -> None:
        self.made: dict[Measurement, Made] = {}
        self._state = state

    def current(self, row: Measurement) -> Made | None:
        """Return the measurement, unless the labels or the roles have changed since."""
        made, result = self.made.get(row), self._state.current_result
        if not (made and result) or made.result.volume.tally is not result.volume.tally:
            return None
        is_same = np.array_equal(made.result.thresholds.greys, result.thresholds.greys)
        is_same = is_same and made.result.settings.edits == result.settings.edits
        return made if is_same and made.result.roles == result.roles else None

    def start(self, row: Measurement, source: Source, parameters: dict[str, Any]) -> None:
        state = self._state
        result, frame, scheduler = state.result, state.frame.number, state.scheduler
        if not (result and state.is_final):
            return

        def work(progress: Progress) -> Made:
            with cluster(scheduler) as client:
                part = result
                if frame is not None:
                    part = segment_frame(result, count_frame(result, frame, progress, client))
                measured = measure(row, part, source, progress, client, parameters)
            return Made(measured, result, source, frame)

        state.run(row.activity, work, lambda made: self.made.update({row: made}))

    def follow_voxel_size(self, source: Source) -> None:
        for row, made in list(self.made.items()):
            if (made.source.voxel_size, made.source.unit) == (source.voxel_size, source.unit):
                continue
            if rescaled := made.measured.rescaled(made.result.labelled(source)):
                self.made[row] = Made(rescaled, made.result, source, made.frame)
            else:
                del self.made[row]
                self._state.notice = f"The voxel size has changed, so press {row.button} again."

    def export(self, job: Export, source: Source) -> None:
        state = self._state
        result, scheduler = state.result, state.scheduler
        if not (result and state.is_final):
            state.fail("There is no final result to export. Press Segment, and let it finish.")
            return
        if (needed := MADE_BY.get(job.product)) and not self.current(needed):
            state.fail(f"Measure it first: press {needed.button}, under {needed.title}.")
            return
        findings, remark = Findings(result, source, state.style), ""
        for row in self.made:
            made = self.current(row)
            if made and (made.frame is None or row is needed):
                findings.measured[row] = made.measured
            elif job.product == "report":
                basis = "one frame" if made else "an earlier result"
                remark += f" It leaves out the {row.title.lower()}, measured on {basis}."

        def work(progress: Progress) -> None:
            with cluster(scheduler) as client:
                export(job, findings, progress, client)

        def done(_: None) -> None:
            for recipe in [job.path] if job.product == "recipe" else job.companions:
                state.saved = result, recipe
            state.tell(f"Wrote {job.path}{remark}")

        state.run("Exporting", work, done)

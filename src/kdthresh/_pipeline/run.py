"""One whole run: count, analyse, measure and export."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from kdthresh._diagnostics import OPTION_IGNORED
from kdthresh._diagnostics.inputs import FRAME_EMPTY
from kdthresh._measure.base import Measured, Measurement
from kdthresh._measure.stack import require_one_volume
from kdthresh._options import Voxels
from kdthresh._pipeline.choices import ignored_options
from kdthresh._pipeline.counting import Counter, Stage, no_stages
from kdthresh._pipeline.inputs import open_inputs
from kdthresh._pipeline.request import Request
from kdthresh._results.export import export
from kdthresh._results.findings import Findings
from kdthresh._results.result import EmptyFrame, Result
from kdthresh._segmentation.description import Source
from kdthresh._segmentation.frames import segment_frames
from kdthresh._segmentation.segmentation import Segmentation, segment_scan
from kdthresh._volume.machinery.blocks import usable, whole
from kdthresh._volume.machinery.parallel import Progress, cluster


def run(
    image: Voxels, request: Request, stage: Stage = no_stages, protected: tuple[Path, ...] = ()
) -> Result:
    """No export may replace an input, or a `protected` file."""
    options, settings = request.options, request.settings
    inputs, source = open_inputs(image, options, request.recipe, bool(settings.values))
    edits_file = request.recipe.edits_file if request.recipe else None
    if isinstance(options.edits, str | os.PathLike):
        edits_file = Path(options.edits).absolute()
    files = (*source.files, *request.files, *protected, *filter(None, [edits_file]))
    source = replace(source, files=files, edits_file=edits_file)
    for each in request.exports:
        each.check(source.files)
    if request.needs_one_volume:
        require_one_volume(whole(inputs.scan.data.shape))
    is_flat = len(np.shape(cast(Any, image))) == 1

    with cluster(options.scheduler) as client:
        warnings = [*inputs.warnings, *ignored_options(options, settings)]
        if options.scheduler is not None and not usable(client, inputs.scan.data, inputs.mask):
            reason, advice = "the image or its mask is in this computer's memory", "Pass files."
            warnings.append(OPTION_IGNORED(flag="--scheduler", reason=reason, advice=advice))
        scan = Counter(replace(inputs, warnings=tuple(warnings)), stage, client).count(settings)
        found = segment_scan(scan, scan.recipe_settings or settings)
        style = request.recipe.style_for(scan) if request.recipe else scan.style

        def findings(part: Segmentation) -> Findings:
            measured = {
                row: measure(row, part, source, stage(row.activity), client, parameters)
                for row, parameters in request.measurements.items()
            }
            return Findings(part, source, style, measured)

        pooled = findings(found) if request.needs_one_volume else Findings(found, source, style)

        def result(part: Segmentation) -> Result:
            is_measured = part is found and request.needs_one_volume
            return Result(pooled if is_measured else findings(part), is_flat)

        parts = segment_frames(found, stage("Frames"), client) if options.per_frame else []
        frames = [
            result(part) if part else EmptyFrame([FRAME_EMPTY(frame=number)])
            for number, part in enumerate(parts)
        ]
        samples = [result(part) for part in found.samples or [found]] if options.per_sample else []
        for each in request.exports:
            export(each, pooled, stage(f"Writing {each.path.name}"), client)
    return Result(pooled, is_flat, frames, samples)


def measure(
    row: Measurement,
    found: Segmentation,
    source: Source,
    progress: Progress,
    client: Any,
    parameters: dict[str, Any],
) -> Measured:
    client = usable(client, found.volume.data, found.volume.region.mask)
    return row.measure(found.labelled(source), progress, client, **parameters)

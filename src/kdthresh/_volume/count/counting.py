"""The pass that counts the voxels, whether or not they are prepared."""

from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import numpy as np

from kdthresh._volume.count.prepared_tally import PreparedTally
from kdthresh._volume.count.tally import Tally
from kdthresh._volume.machinery.blocks import usable
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._volume.prepared.base import Prepared
from kdthresh._voxels import Array, Box

Counts = TypeVar("Counts", Tally, PreparedTally)


def count(
    prepared: Prepared,
    empty: Counts,
    within: list[Box],
    progress: Progress = no_progress,
    client: Any = None,
) -> tuple[Counts, Array]:
    """Return a tally like `empty` of the region within these boxes, and each slice's summary."""
    batches = [batch for box in within for batch in prepared.batches(box)]
    work = partial(_count_batch, prepared, empty)
    client = usable(client, prepared.data, prepared.region.mask)
    total = empty.blank()
    summaries = np.zeros((*prepared.shape[:-2], *empty.summary_shape), np.int64)
    in_turn = prepared.shares_boxes and client is None
    outcomes = (work(batch) for batch in batches) if in_turn else run(work, batches, client)
    with closing(outcomes):
        for done, (batch, (sums, parts)) in enumerate(zip(batches, outcomes, strict=True), 1):
            for own, more in zip(total.totals, sums, strict=True):
                own += more
            if summaries.size:
                for box, part in zip(batch, parts, strict=True):
                    summaries[box[:-2]] += part.reshape(summaries[box[:-2]].shape)
            progress(done / len(batches))
    return total, summaries


def _count_batch(prepared: Prepared, empty: Counts, batch: list[Box]) -> tuple[Any, list[Any]]:
    """Return only the tally's sums, since a worker must not send the image back with them."""
    tally = empty.blank()
    parts = [sum(prepared.over(box, tally.add)) for box in batch]
    return tally.totals, parts

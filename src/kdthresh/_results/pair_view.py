"""Pictures to judge a pair of scans by, for the panel and the report."""

from dataclasses import dataclass

import numpy as np

from kdthresh._figures import png
from kdthresh._picture.coarse.samples import evenly_spaced
from kdthresh._picture.pair.binned import blurred
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.machinery.blocks import slice_range, whole
from kdthresh._volume.pair.gain import Gain
from kdthresh._voxels import Array, Box, LazyArray

BINS, SECTIONS, SQUARES = 128, 5, 8
GREYS = (-0.2, 1.8)
"""Black and white on the checkerboard, with air at 0 and the solid at 1."""
AXES = "dry (air 0, solid 1)", "saturated"


@dataclass(frozen=True, eq=False)
class JointHistogram:
    """It is taken from a few smoothed slices. The grey values have air at 0 and the solid at 1."""

    heights: Array
    """Logarithmic, from 0 to 1: a row for each dry grey value."""
    dry: Array
    wet: Array
    """The ends of the axes."""

    @classmethod
    def of(cls, volume: CountedVolume) -> "JointHistogram":
        gain, region, parts = volume.data, volume.region, []
        assert isinstance(gain, Gain)
        slices = np.array(slice_range(region.box))
        slices = slices[region.outline.holds(slices)] if region.outline else slices
        for z in slices[evenly_spaced(SECTIONS, slices.size)]:
            greys, inside = region.read(gain, (slice(z, z + 1, 1), *whole(gain.shape[1:])))
            counts = np.isfinite(greys) & (True if inside is None else inside > 0)
            parts.append([blurred(each, 1.0)[counts[0]] for each in gain.both(int(z))])
        greys = np.concatenate(parts, axis=1)
        highs = np.quantile(greys, 0.999, axis=1).clip(1) if greys.size else np.ones(2)
        dry, wet = (np.array([-0.2, high + 0.2]) for high in highs)
        heights = np.log1p(np.histogram2d(greys[0], greys[1], BINS, [dry, wet])[0])
        return cls(heights / max(heights.max(), 1), dry, wet)

    def lines(self, found: Segmentation) -> list[Array]:
        """Return the two ends of the line of no gain, and of each threshold's line."""
        assert found.volume.pair
        return [self.dry + grey / found.volume.pair.span for grey in (0, *found.thresholds.greys)]


class Checkerboard(LazyArray):
    """Squares of the two scans in turn. If registered, edges continue across squares."""

    def __init__(self, gain: Gain) -> None:
        self.shape, self.dtype, self._gain = gain.shape, np.dtype(np.float32), gain

    def read(self, box: Box) -> Array:
        y, x = (np.arange(n) // -(-max(self.shape[1:]) // SQUARES) for n in self.shape[1:])
        is_wet, slices = (y[:, None] + x) % 2 > 0, range(box[0].start, box[0].stop, box[0].step)
        planes = (np.where(is_wet, *self._gain.both(z)[::-1]) for z in slices)
        return np.array([np.nan_to_num(np.asarray(each)[box[1:]], nan=GREYS[0]) for each in planes])


def pair_section(found: Segmentation, number: int, side: int) -> str:
    gain = found.volume.data
    if not isinstance(gain, Gain):
        return ""
    joint, step = JointHistogram.of(found.volume), -(-max(gain.shape[1:]) // side)
    own = gain.crop.nearest_slice(number)
    board = np.interp(Checkerboard(gain)[own, ::step, ::step], GREYS, [0, 255])
    density = png(255 - 255 * joint.heights.T[::-1], "").split('"')[3]
    marks = "".join(
        f'<path d="M0 {low:.1f} L300 {high:.1f}" stroke="{"#b00" if i else "#0072b2"}"/>'
        for i, line in enumerate(joint.lines(found))
        for low, high in [300 * (joint.wet[1] - line) / np.ptp(joint.wet)]
    )
    ticks = "".join(
        f'<text x="{300 * (at - joint.dry[0]) / np.ptp(joint.dry):.0f}" y="314">{at}</text>'
        f'<text x="-12" y="{300 * (joint.wet[1] - at) / np.ptp(joint.wet):.0f}">{at}</text>'
        for at in (0, 1)
    )
    return f"""<h2>Dry and saturated</h2>
<svg viewBox="-35 0 340 340" role="img" style="width: 49%"><svg width="300" height="300">
<image href="{density}" width="300" height="300"/>{marks}</svg>{ticks}
<text x="150" y="332" text-anchor="middle">{AXES[0]}</text>
<text x="-150" y="-22" text-anchor="middle" transform="rotate(-90)">{AXES[1]}</text></svg>
{png(board, "checkerboard")}
<p>Left: the joint histogram. Blue: no gain. Red: the thresholds. Right: a checkerboard of
slice {number} in both scans; edges should continue from square to square.</p>"""

"""The table of measurements, which drives the command, the batch, the report and the panel.

To add a measurement, give it a folder, and add its row and its options here.
"""

from dataclasses import dataclass

from kdthresh._measure.base import Measurement
from kdthresh._measure.connectivity import PORE_SPACE, PoreSpaceOptions
from kdthresh._measure.sizes import SIZES, SizeOptions

MEASUREMENTS: tuple[Measurement, ...] = (PORE_SPACE, SIZES)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasurementOptions(SizeOptions, PoreSpaceOptions):
    """The options of every measurement. A dataclass lists those of its last base first."""

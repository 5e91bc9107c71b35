"""All that is known of one scan, from which its result, report and exports are made."""

from dataclasses import dataclass, field

from kdthresh._diagnostics import Diagnostic
from kdthresh._measure.base import Measured, Measurement
from kdthresh._segmentation.description import Source, Style
from kdthresh._segmentation.segmentation import Segmentation


@dataclass(frozen=True, eq=False)
class Findings:
    found: Segmentation
    source: Source
    style: Style
    measured: dict[Measurement, Measured] = field(default_factory=dict)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        more = (each for measured in self.measured.values() for each in measured.diagnostics())
        return [*self.found.notes, *self.found.warnings, *more]

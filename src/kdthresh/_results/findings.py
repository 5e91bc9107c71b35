"""All that is known of one scan, from which its result, report and exports are made."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from kdthresh._diagnostics import Diagnostic
from kdthresh._measure.base import Measured, Measurement
from kdthresh._segmentation.description import Source, Style
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._segmentation.specimen import surface_of


@dataclass(frozen=True, eq=False)
class Findings:
    found: Segmentation
    source: Source
    style: Style
    measured: dict[Measurement, Measured] = field(default_factory=dict)

    @cached_property
    def specimen(self) -> dict[str, float | None]:
        """The sample's volume and outer surface area, and the radius of its envelope."""
        volume, region = self.found.volume, self.found.volume.region
        surface = surface_of(volume, self.source.voxel_size)
        outline = region.outline
        frames = 1 if region.frame else math.prod(region.shape[:-3])
        return {
            "volume": self.found.voxels / frames * math.prod(surface.voxel_size),
            "surface_area": surface.area,
            "envelope": outline.radius if outline and outline.has_surface else None,
        }

    @property
    def diagnostics(self) -> list[Diagnostic]:
        more = (each for measured in self.measured.values() for each in measured.diagnostics())
        return [*self.found.notes, *self.found.warnings, *more]

"""The outline as recipes of formats 2 and 3 stored it: a smooth surface, moved inwards."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from kdthresh._picture.coarse.envelope import Envelope, held_slices
from kdthresh._picture.outline.model import Outline
from kdthresh._voxels import Array


@dataclass(frozen=True, eq=False)
class OlderOutline(Outline):
    """No voxel's grey value is tested, and no skin is filled, so those recipes repeat exactly."""

    envelope: Envelope = field(default_factory=Envelope)

    @classmethod
    def of(cls, samples: tuple[Outline, ...], description: str, **stored: Any) -> "OlderOutline":
        shared = {name: stored[name] for name in ("gaps", "slices", "stride", "axis")}
        return cls(**shared, samples=samples, description=description, envelope=Envelope(**stored))

    def stored(self) -> dict[str, Any]:
        fields = ("gaps", "body", "slices", "stride", "inset", "axis")
        own = {name: getattr(self.envelope, name) for name in fields}
        return own | {"samples": self.samples, "says": self.description}

    @property
    def has_surface(self) -> bool:
        return self.envelope.body is not None

    @property
    def inset(self) -> float:
        return self.envelope.inset

    @cached_property
    def body(self) -> Array:
        assert self.envelope.body is not None
        return self.envelope.body

    def holds(self, slices: Array) -> Array:
        return held_slices(self.gaps, slices)

    def covers(self, slices: Array, rows: Array, columns: Array, margin: float = 0) -> Array:
        return self.envelope.covers(slices, rows, columns, margin)

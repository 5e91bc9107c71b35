"""What a measurement takes, what it gives, and the row that describes it.

Nothing heavy is imported here, since `kdthresh --help` reads the rows.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from kdthresh._diagnostics import Diagnostic

if TYPE_CHECKING:
    from kdthresh._measure.surface import Surface
    from kdthresh._volume.machinery.streamed import Streamed
    from kdthresh._voxels import Array, Box, LazyArray


@dataclass(frozen=True, eq=False)
class Labelled:
    """All that a measurement knows of a scan."""

    labels: "LazyArray"
    """0 is outside the region."""
    pores: tuple[int, ...]
    """The labels of the void classes. All others are solid."""
    box: "Box"
    """The slices, and the time point, to measure."""
    voxel_size: tuple[float, ...] | None = None
    unit: str | None = None
    offset: tuple[int, ...] = (0, 0, 0)
    """The whole stack's slice, row and column of the first label. Add it to every position."""
    surface: "Callable[[], Surface] | None" = None
    """This finds the sample's outer surface, and so the depth of any voxel below it."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """Bars for the panel. Each holds the values from its lower edge to just under its upper."""

    edges: "Array"
    porosity: "Array"
    axis: str
    reliable_from: float
    about: str


@dataclass(frozen=True, eq=False)
class Layer:
    """A lazy volume for the viewer: labels if it has `colours`, else values within `limits`."""

    name: str
    voxels: "LazyArray"
    colours: tuple[str, ...] = ()
    limits: tuple[float, float] = (0.0, 1.0)


class Measured(ABC):
    """The result of a measurement, in each form that a front end asks for."""

    @abstractmethod
    def as_json(self) -> dict[str, Any]:
        """Return the object that `--json` prints. The summary's columns are made from it."""

    def as_attribute(self) -> Any:
        """Return what `Result` holds under the row's name."""
        return self.as_json()

    @abstractmethod
    def diagnostics(self) -> list[Diagnostic]:
        """Return the figures as notes, and any warnings."""

    @abstractmethod
    def table(self, name: str) -> Sequence[Mapping[str, "Array"]]:
        """Return a table's columns, in one or more runs of rows that are made when indexed."""

    def map(self, name: str) -> "Streamed":
        raise KeyError(name)

    @abstractmethod
    def charts(self, unresolved: float) -> str:
        """Return HTML for the report, which puts the title and the diagnostics above it."""

    def distribution(self) -> Distribution | None:
        return None

    def layer(self, within: tuple[float, float] = (0, math.inf)) -> Layer | None:
        """`within` is a bar of the distribution, to show by itself."""
        return None

    def rescaled(self, labelled: Labelled) -> "Measured | None":
        """Return this for another voxel size, if that needs no new pass."""
        return None

    def places(self) -> list[tuple[str, tuple[int, ...]]]:
        """Return what the panel lists: a description, and a voxel to go to."""
        return []


@dataclass(frozen=True)
class Parameter:
    """An option that changes how a measurement is made."""

    check: Callable[[Any], Any]
    """Takes what the user gave, or None for the default. It raises a ValueError."""
    about: str
    choices: tuple[tuple[str, Any], ...]
    """What the panel offers, with the default first."""


@dataclass(frozen=True)
class Measurement:
    """One row of the table of measurements."""

    name: str
    """The option that asks for it, its JSON key and its attribute of `Result` have this name."""
    title: str
    about: str
    button: str
    show_button: str
    module: str
    """Has `measure(labelled, progress, client, **parameters)`, and is imported only when used."""
    parameters: Mapping[str, Parameter] = field(default_factory=dict, compare=False)
    tables: Mapping[str, str] = field(default_factory=dict, compare=False)
    """For each option that writes a CSV file, the name of its table in `Result.tables`."""
    maps: tuple[str, ...] = ()
    """The options that write a volume. Each is also an attribute of `Result`."""

    @property
    def activity(self) -> str:
        return f"Measuring the {self.title.lower()}"

    @property
    def products(self) -> tuple[str, ...]:
        return (*self.tables, *self.maps)

    def measure(
        self, labelled: Labelled, progress: Callable[[float], None], client: Any, **parameters: Any
    ) -> Measured:
        return import_module(self.module).measure(labelled, progress, client, **parameters)

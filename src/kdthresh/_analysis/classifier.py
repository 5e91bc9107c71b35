"""From a prepared scan's interpretations and the settings to classes and their formula."""

from dataclasses import replace
from itertools import product

import numpy as np

from kdthresh._analysis.classes import Classes, find_classes, on_bin_edges
from kdthresh._analysis.end_points import find_end_points
from kdthresh._analysis.formula import Formula, Moments
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._diagnostics import Diagnostic
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity
from kdthresh._method.search import Search
from kdthresh._settings import ROLES, Settings

MOST_CACHED = 64


class Classifier:
    def __init__(
        self,
        search: Search,
        moments: Moments,
        interpretations: tuple[Interpretation, ...],
        uncertainty: float,
    ) -> None:
        self._search, self._moments = search, moments
        self._interpretations, self._uncertainty = interpretations, uncertainty
        self._classes: dict[tuple[Interpretation, int], Classes] = {}
        self._porosities: dict[str, list[Porosity]] = {}

    def classes(self, interpretation: Interpretation, count: int) -> Classes:
        key = interpretation, count
        if (classes := self._classes.get(key)) is None:
            if len(self._classes) > MOST_CACHED:  # dragging an end point makes many
                self._classes = {}
            classes = self._classes[key] = find_classes(self._search, interpretation, count)
        return classes

    def usual_classes(self, interpretation: Interpretation) -> tuple[Floats, tuple[str, ...]]:
        """Return the thresholds and the roles when nothing is set by hand."""
        classes = self.classes(interpretation, len(interpretation.materials))
        return on_bin_edges(self._search, classes.cuts), classes.roles

    def porosities(self, formula: str) -> list[Porosity]:
        """Return what each interpretation gives when nothing is set by hand."""
        if formula not in self._porosities:
            self._porosities[formula] = [
                self._porosity(each, formula) for each in self._interpretations
            ]
        return self._porosities[formula]

    def _porosity(self, interpretation: Interpretation, name: str) -> Porosity:
        greys, roles = self.usual_classes(interpretation)
        formula, _ = self.formula(Settings(formula=name), interpretation, greys, roles)
        return formula.porosity(self._moments, greys, self._uncertainty)

    def formula(
        self,
        settings: Settings,
        interpretation: Interpretation | None,
        greys: Floats,
        roles: tuple[str, ...],
    ) -> tuple[Formula, list[Diagnostic]]:
        levels: list[Level | None] = []
        if interpretation:
            levels = self.classes(interpretation, len(roles)).levels(interpretation, greys, roles)
        voids, solids = (
            [level for level, own in zip(levels, roles, strict=False) if level and own == role]
            for role in ("void", "solid")
        )
        # The void and the solid that are closest in grey value are the end points.
        pairs = [pair for pair in product(voids, solids) if pair[0].grey != pair[1].grey]
        peaks = min(pairs, key=lambda pair: abs(pair[0].grey - pair[1].grey), default=None)
        void, solid, warnings = find_end_points(
            self._search, greys, roles, settings.end_points, peaks
        )
        further = settings.class_levels
        if further is None or len(further) not in (0, len(roles)):
            further = tuple(
                level.grey if level and peaks and level not in peaks else None for level in levels
            )

        def is_beyond(grey: float, role: str) -> bool:
            """A level between the end points would reverse its class's slope."""
            place = np.divide(grey - void.grey, solid.grey - void.grey)
            return bool((role == "void" and place < 0) or (role == "solid" and place > 1))

        further = tuple(
            grey if grey is not None and is_beyond(grey, role) else None
            for grey, role in zip(further, roles, strict=False)
        )
        return Formula(settings.formula, roles, void, solid, further), warnings


def with_given_end_points(old: Interpretation, settings: Settings) -> Interpretation:
    """End points that the user gave may give the materials other roles."""
    if not (given := settings.given_end_points):
        return old
    void = Level(given["void"]) if "void" in given else old.void.level
    solid = Level(given["solid"]) if "solid" in given else old.solid.level
    if void.grey == solid.grey or old.roles != sorted(old.roles, key=ROLES.index):
        return old
    new = old.with_end_points(void, solid)
    is_reversed = (new.void.level.grey < new.solid.level.grey) != (settings.void == "dark")
    return old if is_reversed or new.roles == old.roles else replace(new, guessed=old.guessed)

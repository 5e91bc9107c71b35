"""From a prepared scan's readings and the user's settings to classes and a porosity."""

from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import product

import numpy as np

from kdthresh._analysis.classes import beside_greys, find_classes
from kdthresh._analysis.doubts import UNSEEN, class_doubts, figure_doubts, rival_doubt, with_rivals
from kdthresh._analysis.formula import Formula, Moments
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.pointing import Mark, Verdict, weigh
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity, class_moments, find_levels, mineral_roles
from kdthresh._method.search import Search
from kdthresh._method.thresholds import Thresholds
from kdthresh._picture.preparation.model import Preparation
from kdthresh._settings import Settings
from kdthresh._volume.format_2 import widened


class Telling:
    """Applies the readings to a prepared histogram. It reads no voxel, and keeps what it found."""

    def __init__(self, search: Search, moments: Moments, preparation: Preparation) -> None:
        self.interpretations, self._doubt = preparation.interpretations, preparation.uncertainty
        self._search, self._moments = search, moments
        self._classes = lru_cache(64)(partial(find_classes, search))
        self.porosities = cache(self._porosities)

    def _porosities(self, name: str) -> list[Porosity]:
        """Return each reading's own, with a formula."""
        found = []
        for reading in self.interpretations:
            classes = self._classes(reading, len(reading.materials))
            greys = beside_greys(self._search, classes.cuts)
            formula, _ = self._formula(Settings(formula=name), reading, greys, classes.roles)
            found.append(formula.porosity(self._moments, greys, self._doubt))
        return found

    def verdict(self, settings: Settings, marks: tuple[Mark, ...] = ()) -> Verdict | None:
        """Return the reading that the user's number, points and levels come to."""
        if not self.interpretations:
            return None
        number = settings.reading or 1
        verdict = Verdict(
            self.interpretations[number - 1], number, tuple(range(2, len(self.interpretations) + 1))
        )
        if marks:
            verdict = self._weighed(marks, settings.void == "dark")
        if isinstance(settings.levels, str) or not settings.has_typed_levels:
            return verdict
        told = verdict.interpretation.between(*map(Level, settings.levels))
        is_turned = (told.void.level.grey < told.solid.level.grey) != (settings.void == "dark")
        is_same = is_turned or told.roles == verdict.interpretation.roles
        return verdict if is_same else replace(verdict, interpretation=told)

    def _weighed(self, marks: tuple[Mark, ...], is_dark: bool) -> Verdict:
        if is_dark:
            return weigh(self.interpretations, marks)
        verdict = weigh(tuple(each.mirrored() for each in self.interpretations), marks)
        return replace(verdict, interpretation=verdict.interpretation.mirrored())

    def thresholds(self, settings: Settings, reading: Interpretation) -> Thresholds:
        count = len(reading.materials) if settings.classes == "auto" else settings.classes
        return self._classes(reading, count).thresholds(self._search, settings.placement)

    def tell(
        self, settings: Settings, verdict: Verdict | None, greys: Floats
    ) -> tuple[Formula, Porosity, list[str]]:
        count = greys.size + 1
        roles, reading = settings.roles_for(count), verdict.interpretation if verdict else None
        is_found = settings.finds_roles and settings.roles is None
        if reading and is_found:
            roles = self._classes(reading, count).roles
        formula, doubts = self._formula(settings, reading, greys, roles)
        porosity = formula.porosity(self._moments, greys, self._doubt)
        if reading is None or verdict is None:
            porosity = widened(porosity, formula, self._moments, greys)
            return formula, porosity, doubts + figure_doubts(porosity, roles, False)

        alternatives = {}
        is_open = is_found or settings.stored.has_found_roles
        if is_open and settings.reading is None and not settings.has_typed_levels:
            listed = enumerate(
                zip(self.interpretations, self.porosities(formula.name), strict=True), 1
            )
            others = set(verdict.allowed) - {verdict.number}
            alternatives = {
                number: pair for number, pair in listed if pair[0].is_plausible and number in others
            }
        guessed = "" if settings.has_typed_levels else reading.guessed
        porosity = with_rivals(
            porosity,
            [with_rivals(own, [], each.roles, each.guessed) for each, own in alternatives.values()],
            roles,
            guessed,
        )
        doubts += [
            *verdict.doubts,
            *([UNSEEN.get(formula.name, UNSEEN[guessed])] if guessed else []),
        ]
        if alternatives:
            doubts += rival_doubt(
                self.porosities(formula.name)[(verdict.number or 1) - 1], alternatives
            )
        if settings.roles is None or settings.stored.has_found_roles:
            doubts += class_doubts(reading, formula, greys)
        shares = class_moments(self._search, greys)[0] / self._moments.counts.sum()
        if settings.roles is None and not is_found and (better := mineral_roles(roles, shares)):
            doubts.append(
                "The brightest class looks like a dense mineral, which makes the porosity far too "
                f"high. If it is one, use the roles {','.join(better)}, or auto."
            )
        return formula, porosity, doubts + figure_doubts(porosity, roles, bool(doubts))

    def _formula(
        self,
        settings: Settings,
        reading: Interpretation | None,
        greys: Floats,
        roles: tuple[str, ...],
    ) -> tuple[Formula, list[str]]:
        own = self._classes(reading, len(roles)).levels(reading, greys, roles) if reading else []
        voids, solids = (
            [level for level, each in zip(own, roles, strict=False) if level and each == role]
            for role in ("void", "solid")
        )
        pairs = sorted(product(voids, solids), key=lambda pair: abs(pair[0].grey - pair[1].grey))
        pair = next((pair for pair in pairs if pair[0].grey != pair[1].grey), None)
        if pair and settings.levels == "peak":
            (void, solid), doubts = pair, list[str]()
        else:
            given = settings.levels, settings.stored.doubts
            void, solid, doubts = find_levels(self._search, greys, roles, *given)
        further = settings.stored.class_levels
        if further is None or len(further) not in (0, len(roles)):
            further = tuple(
                level.grey if level and level not in (pair or own) else None for level in own
            )
        # A level on the wrong side of the pair would turn its class's line round.
        places = ((grey or 0) - void.grey for grey in further)
        further = tuple(
            grey if {"void": at < 0, "solid": at > 1}.get(role) else None
            for grey, at, role in zip(
                further, np.divide([*places], solid.grey - void.grey), roles, strict=False
            )
        )
        return Formula(settings.formula, roles, void, solid, further), doubts

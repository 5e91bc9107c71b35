"""Count a scan inside the outline that its marks lead to, reusing what was counted before."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from kdthresh._picture.outline.fit import Finding
from kdthresh._picture.preparation.model import Preparation
from kdthresh._pipeline.marking import Marking
from kdthresh._segmentation.changes import what_changed
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.look.survey import SurveyCache, outlined, resurveyed
from kdthresh._volume.painted.grouping import Group
from kdthresh._volume.painted.reading import MarkReader

Kept = TypeVar("Kept")
MOST_KEPT = 24
SAME_GREY = 0.2
"""What was left out as air is the solid if it lies within this fraction of the contrast of it."""


@dataclass
class Cache:
    """What earlier counts of the same voxels, region and steps found. A new mark reuses it."""

    survey: SurveyCache = field(default_factory=SurveyCache)
    values: Counter[float] | None = None
    """The number of voxels with each value, if the image holds labels."""
    kept: dict[Hashable, Any] = field(default_factory=dict)

    def get(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        kept = self.kept
        value = kept[key] if key in kept else make()
        # The dictionary is replaced whole, since a cancelled worker may still be reading it.
        others = [item for item in self.kept.items() if item[0] != key]
        self.kept = dict([*others[-MOST_KEPT:], (key, value)])
        return value


@dataclass(frozen=True)
class MarkedCounter:
    cache: Cache
    name: Hashable
    """It tells this scan's entries in the cache from those of its samples."""
    survey: Callable[[Finding | None], CountedVolume]
    """It fits the preparation inside an outline, or inside the automatic one."""
    count_all: Callable[[CountedVolume], CountedVolume]
    groups: Sequence[Group]
    has_outline: bool
    """Whether the marks can change the region."""
    is_sample: bool
    is_pair: bool
    radius: float | None
    """That of the envelope, if the user has given one."""

    @property
    def _unmarked(self) -> Finding:
        return self.cache.survey.finding(self.radius)

    def count(self, is_whole: bool) -> CountedVolume:
        """Unless `is_whole`, only a few blocks are counted of what is not in the cache."""
        # A pair is registered inside its outline, so there the Outside marks act first.
        first = [each for each in self.groups if each.kind != "outside" or self.is_pair]
        found = self._outline(first)
        automatic = self._counted(is_whole, found, found, None)
        if not self.groups:
            return automatic
        guide = self._marking(is_whole, found).followed(automatic)
        if has_no_air := self._has_lost_solid(found, guide):
            found = self._outline(first, has_no_air)
            guide = self._marking(is_whole, found).followed(
                self._counted(is_whole, found, found, None)
            )
        # The pore and solid marks have decided the classes, so that Outside marks cannot.
        cut = self._outline(self.groups, has_no_air)
        volume = self._counted(is_whole, found, cut, guide.preparation)
        unmarked = self._unmarked if self.has_outline and (found or cut) else None
        region = outlined(automatic.region, unmarked) if unmarked and found else None
        changes = what_changed(automatic, volume.with_marks(guide.marks, guide), region)
        return self._marking(is_whole, found).checked(
            volume, replace(guide.marks, changes=changes), guide
        )

    def _outline(self, groups: Sequence[Group], has_no_air: bool = False) -> Finding | None:
        """Return None for the automatic outline."""
        if not (self.has_outline and groups):
            return None
        found = self.cache.survey.finding(self.radius, groups, has_no_air)
        return None if found is self._unmarked else found

    def _has_lost_solid(self, found: Finding | None, volume: CountedVolume) -> bool:
        """A rock with brighter brine in its pores looks like a few grains in air."""
        marks = volume.marks
        if self.is_pair or not (self.has_outline and marks.interpretations):
            return False
        air = (found or self._unmarked).air
        best = marks.interpretations[marks.best - 1]
        reach = SAME_GREY * abs(best.solid.level.grey - best.void.level.grey)
        solids = [each.level.grey for each in best.materials if each.role == "solid" and each.holds]
        is_void_beyond = volume.sign * (best.void.level.grey - best.solid.level.grey) > 0
        return (
            air is not None
            and is_void_beyond
            and any(abs(volume.sign * air - grey) < reach for grey in solids)
        )

    def _marking(self, is_whole: bool, found: Finding | None) -> Marking:
        def reader_for(volume: CountedVolume) -> MarkReader:
            key = "reader", self.name, found, volume.region.outline
            return self.cache.get(key, partial(MarkReader, volume.data, volume.region))

        recount = partial(self._counted, is_whole, found, found)
        return Marking(self.groups, reader_for, recount, self.is_sample)

    def _counted(
        self,
        is_whole: bool,
        fitted: Finding | None,
        inside: Finding | None,
        made: Preparation | None,
    ) -> CountedVolume:
        """Count inside one outline, with the preparation that was fitted inside another.

        `made` is that preparation as the marks have changed it.
        """
        surveyed = self.cache.get(("survey", self.name, fitted), partial(self.survey, fitted))
        made, region = made or surveyed.preparation, surveyed.region
        if inside is not fitted:
            region = outlined(region, inside or self._unmarked)
        key = "count", self.name, fitted, inside, made and made.filters
        if is_whole or key in self.cache.kept:
            surveyed = replace(surveyed.with_preparation(made) if made else surveyed, region=region)
            return self.cache.get(key, partial(self.count_all, surveyed))
        if region is surveyed.region and made is surveyed.preparation:
            return surveyed
        return resurveyed(surveyed, region, made, self.cache.survey)

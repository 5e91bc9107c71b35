"""Bring a counted volume to obey the user's marks, and count it again where they need that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from kdthresh._analysis.marks import following
from kdthresh._analysis.marks.following import Trial
from kdthresh._analysis.marks.slips import find_slips
from kdthresh._analysis.strokes import Marks, Stroke
from kdthresh._picture.preparation.model import Preparation
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.painted.grouping import Group, with_specks_joined
from kdthresh._volume.painted.reading import MarkReader

WIDER = 1.15
"""A Gaussian is tried only if it is this many times as wide as the automatic one."""


@dataclass(frozen=True)
class Marking:
    groups: Sequence[Group]
    reader_for: Callable[[CountedVolume], MarkReader]
    recount: Callable[[Preparation], CountedVolume]
    is_of_one_sample: bool = False
    """Whether the marks outside the region belong to other samples."""

    def followed(self, automatic: CountedVolume) -> CountedVolume:
        """Return the volume with the smoothing and the classes that the marks lead to."""
        if not automatic.counts.interpretations:
            return automatic
        # Specks do not decide on their own, but the labels are still checked against each.
        volume, marks = replace(self, groups=with_specks_joined(self.groups))._decided(automatic)
        return volume.with_marks(marks)

    def checked(
        self, volume: CountedVolume, marks: Marks, guide: CountedVolume | None = None
    ) -> CountedVolume:
        """Attach decisions that are made, and the strokes that the labels are checked against."""
        strokes = self._strokes(volume)
        if self.is_of_one_sample:
            strokes = Marks(tuple(strokes)).phases
        return volume.with_marks(replace(marks, strokes=tuple(strokes)), guide)

    def _strokes(self, volume: CountedVolume) -> list[Stroke]:
        return self.reader_for(volume).strokes(self.groups, [volume.preparation])[0]

    def _trial(self, volume: CountedVolume) -> Trial:
        assert volume.preparation
        return Trial(Marks(tuple(self._strokes(volume))).phases, volume.preparation.noise_left)

    def _decided(self, automatic: CountedVolume) -> tuple[CountedVolume, Marks]:
        counts, made, trial = automatic.counts, automatic.preparation, self._trial(automatic)
        assert made
        if not trial.strokes:
            return automatic, Marks()
        trial = replace(trial, strokes=following.without_near_misses(counts, trial.strokes))
        classes = counts.classifier.usual_classes(counts.interpretations[0])
        is_obeyed = [each.obeyed(*classes) > 0.5 for each in trial.strokes]
        may_smooth = automatic.steps and automatic.steps.denoise in ("auto", None)
        needs_smoothing = may_smooth and following.needs_smoothing(counts, trial)
        smoother = self._smoother(automatic, made, trial) if needs_smoothing else None
        volume = self.recount(smoother) if smoother else automatic
        trial = self._trial(volume) if smoother else trial
        if slips := find_slips(volume.counts, trial.strokes, is_obeyed, bool(smoother)):
            rest = (each for index, each in enumerate(trial.strokes) if index not in slips)
            return replace(self, groups=[Group(s.kind, s.voxels) for s in rest])._decided(automatic)
        marks = following.follow(volume.counts, trial, is_smoothed=bool(smoother))
        if smoother:
            return volume, marks
        if marks.interpretations and _alternates(marks.interpretations[marks.best - 1].roles):
            return self.recount(made.for_marks(made.filters.widths)), marks
        return automatic, marks

    def _smoother(
        self, volume: CountedVolume, made: Preparation, first: Trial
    ) -> Preparation | None:
        """Return the least smoothing that parts the roles, unless the present one does as well."""
        widths = (each for each in following.WIDTHS if each > WIDER * max(made.filters.widths))
        ladder = [made.for_marks(made.filters.widths_for(each)) for each in widths]
        if not ladder:
            return None
        # One voxel does not show how much smoothing its material needs, and a stroke does.
        drawn = {each.role for each in first.strokes if not each.is_click}
        first = replace(
            first, strokes=[s for s in first.strokes if not s.is_click or s.role not in drawn]
        )
        groups = [Group(each.kind, each.voxels) for each in first.strokes]
        read = self.reader_for(volume).strokes(groups, ladder)
        trials = [Trial(own, each.noise_left) for own, each in zip(read, ladder, strict=True)]
        return [None, *ladder][following.least_smoothing([first, *trials])]


def _alternates(roles: Sequence[str]) -> bool:
    """Whether one role lies on both sides of the other, as air and brine do round a rock."""
    return len(list(groupby(role for role in roles if role != "porous"))) > 2

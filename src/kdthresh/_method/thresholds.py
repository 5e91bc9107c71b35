"""From cuts on the cleaned curve to thresholds in the image's own grey values."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kdthresh._method.candidates import Evidence
from kdthresh._method.histogram import Floats, Histogram, snap
from kdthresh._method.scale_space import FITTED
from kdthresh._method.search import MAX_CLASSES, Cut, Search


@dataclass(frozen=True, eq=False)
class Thresholds:
    greys: Floats
    evidence: tuple[Evidence, ...]
    scale: int = FITTED
    """The resolving scale."""
    components: Floats | None = None
    """The mixture's classes, with bayes placement."""
    histogram: Histogram | None = None
    """The histogram that the evidence comes from, if the thresholds may be applied to another."""

    @property
    def classes(self) -> int:
        return self.greys.size + 1

    @classmethod
    def by_hand(cls, greys: ArrayLike) -> "Thresholds":
        return cls(np.array(greys), tuple("manual" for _ in range(np.size(greys))))

    def moved(self, index: int, grey: float) -> "Thresholds":
        greys, evidence = self.greys.copy(), list(self.evidence)
        greys[index], evidence[index] = grey, "manual"
        return replace(self, greys=greys, evidence=tuple(evidence))

    def on(self, histogram: Histogram) -> "Thresholds":
        """Evidence holds only on its own histogram. A weak threshold stays weak on any."""
        own = self.histogram
        if own is None or own is histogram or np.array_equal(own.counts, histogram.counts):
            return self
        return Thresholds(
            self.greys, tuple("weak" if e == "weak" else "manual" for e in self.evidence)
        )


def require_greys(histogram: Histogram, classes: int | str) -> None:
    needed = classes if isinstance(classes, int) else 2
    greys = np.count_nonzero(histogram.counts)
    if greys < needed:
        remedy = "Ask for fewer classes." if greys > 1 else "Choose another image or region."
        held = "is constant: it has 1 grey value" if greys == 1 else f"has only {greys} grey values"
        raise ValueError(f"The image {held}, and {needed} classes need {needed}. {remedy}")


def find_thresholds(
    search: Search, classes: int | Literal["auto"], placement: str = "valley"
) -> Thresholds:
    require_greys(search.histogram, classes)
    if classes == "auto":
        classes = min(search.supported_classes, int(np.count_nonzero(search.histogram.counts)))
    cuts, scale = search.walk(classes)
    cuts, components = placed(search, cuts, placement)
    return replace(in_greys(search, cuts, scale), components=components)


def placed(search: Search, cuts: list[Cut], placement: str) -> tuple[list[Cut], Floats | None]:
    """With "bayes", move the cuts to a mixture's crossings, and return its classes too."""
    if placement != "bayes" or np.count_nonzero(search.histogram.counts) <= len(cuts) + 1:
        return cuts, None
    from kdthresh._method.mixture import fit_mixture

    crossings, components = fit_mixture(search.curve, np.array([cut.position for cut in cuts]))
    return [Cut(at, cut.evidence) for at, cut in zip(crossings, cuts, strict=True)], components


def thresholds_at_scale(search: Search, scale: int) -> Thresholds:
    """Take every minimum of one scale, as the paper's walk would on stopping there."""
    minima = search.space.minima[scale]
    if not 0 < minima.size < MAX_CLASSES:
        raise ValueError(
            f"This scale has {minima.size} minima. Pick one with 1 to {MAX_CLASSES - 1}."
        )
    require_greys(search.histogram, minima.size + 1)
    evidence: list[Evidence] = ["weak"] * minima.size
    for candidate in reversed(search.candidates):
        nearest = int(np.argmin(np.abs(minima - candidate.position)))
        if candidate.low < minima[nearest] < candidate.high:
            evidence[nearest] = candidate.evidence
    return in_greys(search, list(map(Cut, minima, evidence)), scale)


def in_greys(search: Search, cuts: list[Cut], scale: int) -> Thresholds:
    """Put each cut on a bin edge, and move those that would leave a class empty."""
    histogram = search.histogram
    greys = snap(histogram, search.curve.grey(np.array([cut.position for cut in cuts])))
    occupied = histogram.centers[histogram.counts > 0]
    below = np.searchsorted(occupied, greys, side="right")
    order = np.arange(len(cuts))
    spare = np.maximum.accumulate(below - order).clip(1, occupied.size - len(cuts))
    wanted = spare + order
    between = snap(histogram, occupied[wanted - 1] / 2 + occupied[wanted] / 2)
    if occupied.size == len(cuts) + 1:
        return Thresholds(between, tuple("valley" for _ in cuts), scale)
    stays = wanted == below
    evidence = [cut.evidence if ok else "weak" for cut, ok in zip(cuts, stays, strict=True)]
    return Thresholds(np.where(stays, greys, between), tuple(evidence), scale)

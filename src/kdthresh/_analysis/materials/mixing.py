"""The model of how materials become greys, and its fit to the arches.

A voxel is one material, or a mix of two that touch, plus noise. Blur makes an edge an error
function, so at u blur widths from it the mix is Φ(u) and the squared gradient falls as exp(−u²).
Across a lone edge u is spread evenly. Where edges crowd, its spread narrows to a Gaussian, and
the peaks merge. The arch keeps its shape either way, and its feet are the levels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from kdthresh._analysis.materials.gradients import BINS, Gradients
from kdthresh._method.histogram import Floats
from kdthresh._method.least_squares import Point, Schedule, levenberg_marquardt

NODES = 16
MIXES = np.sin((np.arange(NODES) + 0.5) * np.pi / 2 / NODES) ** 2
DEPTHS = special.ndtri(MIXES)
PURE = 0.9
"""A mix with more of one material than this shows that material's level."""
TOLERANCE = 0.15
"""Relative. Streaks and fringes, which the model lacks, miss by more, and then count for less."""
SAME_NOISE, SAME_WIDTH, SAME_BLUR = 0.08, 0.04, 0.05
"""One scanner made all voxels: the misfit that a factor e between two materials is worth."""
SAME_CROWDING = 0.03
"""Likewise for edges that crowd between two materials only, and so mimic a third."""
NOISE_IS_WIDTH = 0.02
"""Likewise for a peak that is wider or narrower than its noise."""
APART = 1.2
"""In sums of their widths: levels that are closer make one peak, and so are one material."""
SCHEDULE = Schedule(40, first_damping=0.03, least_damping=1e-7, relief=4)
CONVERGED, HOPELESS = 0.003, 6


@dataclass(frozen=True, eq=False)
class Fit:
    """One entry a material, from dark to bright. Greys are in bins."""

    levels: Floats
    widths: Floats
    noise: Floats
    purity: Floats
    """The share of each material that shows its level."""
    surface: float
    """Of the darkest material, for each voxel of the region."""
    misfit: float
    """The mean squared relative error, which does not grow with the stack."""


class _Model:
    """Parameters: levels; logs of widths, floors and pure shares; three a mix; logs of blurs."""

    def __init__(self, gradients: Gradients, seeds: Floats, tethers: Floats) -> None:
        self.gradients, count = gradients, seeds.size
        pairs = [(i, j) for i in range(count) for j in range(i + 1, min(i + 3, count))]
        low, high = np.eye(count)[np.array(pairs, int).reshape(-1, 2).T]
        self.cuts = np.cumsum([count, count, count, count + 3 * len(pairs)])

        def nodes(pure: Floats, by_pair: Floats, by_node: Floats) -> Floats:
            rows = np.kron(by_pair, by_node)
            return np.concatenate([np.broadcast_to(pure, (count, rows.shape[1])), rows])

        none, each, one = np.zeros(1), np.eye(len(pairs)), np.ones((NODES, 1))
        self.gaps, self.pair = nodes(none, high - low, one), nodes(none, each, one)
        self.parts = nodes(np.eye(count), low, one) + nodes(none, high - low, MIXES[:, None])
        spread = nodes(none, each, DEPTHS[:, None] ** [0, 1, 2] * [1, 1, -1])
        self.masses = np.hstack([np.eye(len(spread), count), spread])
        self.spacing, self.arch = (
            np.append(np.zeros(count), np.tile(values, len(pairs)))
            for values in (np.gradient(MIXES), np.exp(-(DEPTHS**2)))
        )
        self.unit = np.append(np.ones(count), np.tile(np.gradient(DEPTHS), len(pairs)))

        total = gradients.counts.sum()
        self.shares, self.least = gradients.counts / total, 5 / total + 1e-5
        # By the root of its share, so that a rare phase counts too; less where counts are few.
        weights = np.sqrt(self.shares) / np.sqrt(self.shares).sum()
        weights *= gradients.counts / (gradients.counts + 5 / TOLERANCE**2)
        # Clipping flattens the end bins.
        self.weights = np.sqrt(np.append(weights, np.pad(weights[2:-2], 2)))
        seen = gradients.contrast[2:-2][
            gradients.counts[2:-2] >= gradients.counts[2:-2].max() / 100
        ]
        floor = max(seen.min(), 0.02)
        self.calm = 0.2 * floor + 0.02
        self.observed = np.log(np.append(self.shares + self.least, gradients.contrast + self.calm))

        shares = gradients.shares(seeds)
        tops = np.interp((low + high) @ seeds / 2, np.arange(BINS), gradients.contrast) - floor
        blurs = np.log(tops.clip(0.3 * floor) / ((high - low) @ seeds) ** 2)
        self.start = np.concatenate(
            [
                seeds,
                np.full(count, np.log(max(1.3 * floor**0.5, 1.5))),
                np.full(count, np.log(floor)),
                np.log(0.6 * shares),
                *([np.log(0.2 * min(shares[[i, j]]) / (j - i)), 0, 0.1] for i, j in pairs),
                np.full(len(pairs), np.median(blurs) if pairs else 0),
            ]
        )
        self.rows = levels, widths, floors, masses, blurs = np.split(
            np.eye(self.start.size), self.cuts
        )
        ties = [(SAME_WIDTH, widths), (SAME_NOISE, floors), (SAME_BLUR, blurs)]
        ties.append((SAME_CROWDING, masses[count + 2 :: 3]))
        alike = [hold * (rows - rows.mean(axis=0)) for hold, rows in ties if len(rows)]
        alike.append(NOISE_IS_WIDTH * (widths - floors / 2))
        held = np.vstack([tethers[:, None] * levels, 0.003 * masses])
        self.priors = np.vstack([*alike, held])
        self.expected = np.append(np.zeros(len(self.priors) - len(held)), held @ self.start)
        # One unit of the solver's step moves a level by 3 bins, and any other parameter by 1.
        self.scale = np.where(np.arange(self.start.size) < count, 3, 1)

    def node_masses(self, masses: Floats) -> Floats:
        return self.unit * np.exp((self.masses @ masses).clip(-40, 5))

    def _node_greys(self, levels: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each node's distribution over the bins, its σ, and the bin edges as z-scores."""
        # A node stands for all mixes up to the next, and the counts were smoothed by half a bin.
        sigma = np.sqrt(variance + (self.spacing * (self.gaps @ levels) / 2) ** 2 + 0.25)[:, None]
        z = (np.arange(BINS + 1) - (self.parts @ levels)[:, None]) / sigma
        z[:, 0], z[:, -1] = -40, 40
        below = special.ndtr(z)
        return below[:, 1:] - below[:, :-1], sigma, z

    def first_point(self) -> Point:
        """Fit the volume fractions first, by EM, so that levels do not move to make up for them."""
        theta = self.start.copy()
        levels, widths, _, masses, _ = np.split(theta, self.cuts)
        greys = self._node_greys(levels, np.exp(2 * self.parts @ widths))[0]
        mass, count = self.node_masses(masses), levels.size
        members = np.hstack([np.eye(mass.size, count), self.pair])
        for _ in range(5):
            gains = mass * (greys @ (self.shares / (mass @ greys + self.least))) @ members
            gains = gains / (mass @ members) + 1e-3
            theta[np.r_[3 * count : 4 * count, 4 * count : self.cuts[3] : 3]] += np.log(gains)
            mass = mass * (members @ gains)
        return self.evaluate(theta)

    def take_steps(self, theta: Floats, steps: Floats) -> list[Point | None]:
        """Limit each step, and refuse one that brings two levels within a bin of each other."""
        trials = theta + self.scale * steps.clip(-1, 1)
        return [
            self.evaluate(t) if (np.diff(t[: self.cuts[0]]) > 1).all() else None for t in trials
        ]

    def evaluate(self, theta: Floats) -> Point:
        levels, widths, floors, masses, blurs = np.split(theta, self.cuts)
        parts, gap = self.parts, self.gaps @ levels
        own = np.exp(2 * parts @ widths)
        greys, sigma, z = self._node_greys(levels, own)
        mass = self.node_masses(masses)
        floor, rise = np.exp(parts @ floors), self.arch * np.exp(self.pair @ blurs) * gap
        steep = mass * (floor + rise * gap + self.calm)
        counts = mass @ greys + self.least
        sums = steep @ greys + self.least * (self.gradients.contrast + self.calm)
        error = np.log(np.append(counts, sums / counts)) - self.observed
        size = np.hypot(1, error / TOLERANCE)
        soft = np.sqrt(2 / (1 + size))
        # Edges do not repel each other, and materials do not overlap.
        sigmas, steps = np.exp(widths), levels[1:] - levels[:-1]
        reach = sigmas[1:] + sigmas[:-1]
        broken = np.append(masses[levels.size + 2 :: 3], np.log(steps / reach / APART)).clip(
            None, 0
        )
        residuals = [error * soft * self.weights, self.priors @ theta - self.expected, broken / 3]

        def jacobian() -> Floats:
            bell = np.exp(-0.5 * z * z) / (sigma * np.sqrt(2 * np.pi))
            moved, bell_z = bell[:, :-1] - bell[:, 1:], bell * z
            widened = (bell_z[:, :-1] - bell_z[:, 1:]) * own[:, None] / sigma
            of_counts, of_sums = both = np.zeros((2, theta.size, BINS))
            for out, weight in zip(both, (mass, steep), strict=True):
                by_level, by_width, by_floor, by_mass, by_blur = np.split(out, self.cuts)
                by_level[:], by_width[:] = parts.T * weight @ moved, parts.T * weight @ widened
                by_mass[:] = self.masses.T * weight @ greys
            by_level += self.gaps.T * (2 * mass * rise) @ greys
            by_floor += parts.T * (mass * floor) @ greys
            by_blur += self.pair.T * (mass * rise * gap) @ greys
            of_counts /= counts
            data = np.hstack([of_counts, of_sums / sums - of_counts]) * self.weights / (soft * size)
            grown = self.rows[1] * sigmas[:, None]
            overlap = np.diff(self.rows[0], axis=0) / steps[:, None]
            overlap -= (grown[1:] + grown[:-1]) / reach[:, None]
            limits = np.vstack([self.rows[3][levels.size + 2 :: 3], overlap])
            whole = mass @ self.masses @ self.rows[3] / mass.sum()
            rows = [data.T, self.priors, limits * (broken < 0)[:, None] / 3, whole]
            return np.vstack(rows) * self.scale

        return Point(theta, np.concatenate([*residuals, np.log([mass.sum()])]), jacobian)


def fit_materials(gradients: Gradients, seeds: Floats, tethers: Floats, best: float) -> Fit:
    """Fit one material for each seed level, given the `best` misfit of the fits so far."""

    def is_done(old_cost: float, new_cost: float, damping: float) -> bool:
        tolerance = 20 * CONVERGED if new_cost > HOPELESS * best else CONVERGED
        return 0 < 1 - new_cost / old_cost < tolerance and damping < 1e-3

    model = _Model(gradients, seeds, tethers)
    point = levenberg_marquardt(model.first_point(), model.take_steps, is_done, SCHEDULE)
    levels, widths, floors, masses, blurs = np.split(point.parameters, model.cuts)
    mass = model.node_masses(masses)
    slopes = np.sqrt(model.arch * np.exp(model.pair @ blurs)) * gradients.slope
    purity = mass @ (model.parts > PURE) / (mass @ model.parts)
    surface = float(mass * slopes @ (model.gaps[:, 0] < 0))
    return Fit(levels, np.exp(widths), np.exp(floors / 2), purity, surface, point.cost)

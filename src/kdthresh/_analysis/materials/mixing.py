"""The model of how materials become greys, and its fit to the arches.

A voxel is one material, or a mix of two that touch, plus noise. Blur makes an edge an error
function, so at u blur widths from it the mix is Φ(u) and the squared gradient falls as exp(−u²).
Across a lone edge u is spread evenly. Where edges crowd, its spread narrows to a Gaussian, and
the peaks merge. The arch keeps its shape either way, and its feet are the levels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from kdthresh._analysis.materials.gradients import BINS, Gradients
from kdthresh._method.histogram import Floats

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
STEPS, CONVERGED, HOPELESS = 40, 0.003, 6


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

    def evaluate(self, theta: Floats) -> tuple[Floats, Callable[[], Floats], Floats, Floats]:
        """Return the residuals, their Jacobian on demand, and each node's mass and greys."""
        levels, widths, floors, masses, blurs = np.split(theta, self.cuts)
        parts, gap = self.parts, self.gaps @ levels
        own = np.exp(2 * parts @ widths)
        # A node stands for all mixes up to the next, and the bins were smoothed by half of one.
        sigma = np.sqrt(own + (self.spacing * gap / 2) ** 2 + 0.25)[:, None]
        z = (np.arange(BINS + 1) - (parts @ levels)[:, None]) / sigma
        z[:, 0], z[:, -1] = -40, 40
        below = special.ndtr(z)
        greys = below[:, 1:] - below[:, :-1]
        mass = self.unit * np.exp((self.masses @ masses).clip(-40, 5))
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
            return np.vstack([data.T, self.priors, limits * (broken < 0)[:, None] / 3, whole])

        return np.concatenate([*residuals, np.log([mass.sum()])]), jacobian, mass, greys


def fit_materials(
    gradients: Gradients, seeds: Floats, tethers: Floats, best: float = np.inf
) -> Fit:
    """Levenberg-Marquardt. `tethers` is the misfit that each level's move by a bin is worth.

    A fit that creeps along far above the `best` misfit so far is given up.
    """
    model, count = _Model(gradients, seeds, tethers), seeds.size
    theta = model.start.copy()
    residuals, jacobian, mass, greys = model.evaluate(theta)
    # The shares first, by EM, so that the levels do not move to make up for them.
    members = np.hstack([np.eye(mass.size, count), model.pair])
    shares = np.r_[3 * count : 4 * count, 4 * count : model.cuts[3] : 3]
    for _ in range(5):
        gains = mass * (greys @ (model.shares / (mass @ greys + model.least))) @ members
        gains = gains / (mass @ members) + 1e-3
        theta[shares] += np.log(gains)
        mass = mass * (members @ gains)
    residuals, jacobian, mass, _ = model.evaluate(theta)
    scale, damping = np.where(np.arange(theta.size) < count, 3, 1), 0.03
    slopes = jacobian() * scale
    for _ in range(STEPS):
        normal = slopes.T @ slopes + damping * np.eye(theta.size)
        trial = theta - scale * np.linalg.solve(normal, slopes.T @ residuals).clip(-1, 1)
        tried = model.evaluate(trial) if (np.diff(trial[:count]) > 1).all() else None
        if not tried or (saved := 1 - tried[0] @ tried[0] / (residuals @ residuals)) <= 0:
            damping *= 5
            continue
        theta, (residuals, jacobian, mass, _), damping = trial, tried, max(damping / 4, 1e-7)
        is_hopeless = residuals @ residuals > HOPELESS * best
        if saved < CONVERGED * (20 if is_hopeless else 1) and damping < 1e-3:
            break
        slopes = jacobian() * scale
    levels, widths, floors, _, blurs = np.split(theta, model.cuts)
    gradients = np.sqrt(model.arch * np.exp(model.pair @ blurs)) * gradients.slope
    return Fit(
        levels,
        np.exp(widths),
        np.exp(floors / 2),
        mass @ (model.parts > PURE) / (mass @ model.parts),
        float(mass * gradients @ (model.gaps[:, 0] < 0)),
        float(residuals @ residuals),
    )

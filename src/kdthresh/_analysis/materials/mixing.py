"""A partial-volume model of the grey values, fitted to their histogram and gradient energy.

A voxel is one material, or a mix of two that touch, plus noise. Blur makes an edge an error
function, so at u blur widths from it the mix is Φ(u) and the squared gradient falls as exp(−u²).
Across a lone edge, u is uniformly distributed. Where edges crowd, its distribution narrows to a
Gaussian and the histogram's peaks merge, but the energy still has its minima at the levels.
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
"""A voxel with more than this fraction of one material counts as pure."""
TOLERANCE = 0.15
"""Larger relative errors count for less, as they come from unmodelled streaks and fringes."""
SAME_NOISE, SAME_WIDTH, SAME_BLUR = 0.08, 0.04, 0.05
"""One scanner made all voxels, so these residuals penalise each factor e between materials."""
SAME_CROWDING = 0.03
"""This penalises edges that crowd between only two of the materials, and so mimic a third."""
NOISE_IS_WIDTH = 0.02
"""This penalises a peak that is wider or narrower than its noise."""
APART = 1.2
"""Levels closer than this multiple of their summed widths make one peak, and so one material."""
SCHEDULE = Schedule(40, first_damping=0.03, least_damping=1e-7, relief=4)
CONVERGED, HOPELESS = 0.003, 6
"""A fit ends when a step saves under 0.3%, and sooner if it costs 6 times the best fit so far."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The arrays have one entry for each material, from dark to bright. Grey values are in bins."""

    levels: Floats
    widths: Floats
    noise: Floats
    purity: Floats
    """The fraction of each material that lies in pure voxels."""
    surface: float
    """The darkest material's surface area, per voxel of the region."""
    misfit: float
    """The mean squared relative error, which does not grow with the stack."""


class _Model:
    """A sum over nodes: one for each pure material, and `NODES` mixes for each touching pair.

    The parameters are the levels; the logs of the peak widths, of the noise energies and of the
    pure fractions; each pair's log fraction, skew and crowding; and each pair's log sharpness.
    `stiffness` is the residual for moving each level one bin from its seed.
    """

    def __init__(self, gradients: Gradients, seeds: Floats, stiffness: Floats) -> None:
        self.gradients = gradients
        count = seeds.size
        pairs = [(i, j) for i in range(count) for j in range(i + 1, min(i + 3, count))]
        low, high = np.eye(count)[np.array(pairs, int).reshape(-1, 2).T]
        self.cuts = np.cumsum([count, count, count, count + 3 * len(pairs)])

        def nodes(pure: Floats, by_pair: Floats, by_node: Floats) -> Floats:
            rows = np.kron(by_pair, by_node)
            return np.concatenate([np.broadcast_to(pure, (count, rows.shape[1])), rows])

        # These matrices have a row for each node, and turn parameters into that node's values.
        none, each, one = np.zeros(1), np.eye(len(pairs)), np.ones((NODES, 1))
        self.gaps, self.pair = nodes(none, high - low, one), nodes(none, each, one)
        self.parts = nodes(np.eye(count), low, one) + nodes(none, high - low, MIXES[:, None])
        powers = nodes(none, each, DEPTHS[:, None] ** [0, 1, 2] * [1, 1, -1])
        self.masses = np.hstack([np.eye(len(powers), count), powers])
        self.spacing = np.append(np.zeros(count), np.tile(np.gradient(MIXES), len(pairs)))
        self.edge_energy = np.append(np.zeros(count), np.tile(np.exp(-(DEPTHS**2)), len(pairs)))
        self.unit = np.append(np.ones(count), np.tile(np.gradient(DEPTHS), len(pairs)))

        total = gradients.counts.sum()
        self.fractions, self.least = gradients.counts / total, 5 / total + 1e-5
        # Square roots let a rare phase count too. Bins with few counts are weighted down.
        weights = np.sqrt(self.fractions) / np.sqrt(self.fractions).sum()
        weights *= gradients.counts / (gradients.counts + 5 / TOLERANCE**2)
        # Clipping flattens the gradient in the end bins, so their energy is left out.
        self.weights = np.sqrt(np.append(weights, np.pad(weights[2:-2], 2)))
        counts, energy = gradients.counts[2:-2], gradients.energy[2:-2]
        floor = max(energy[counts >= counts.max() / 100].min(), 0.02)
        self.least_energy = 0.2 * floor + 0.02
        observed = self.fractions + self.least, gradients.energy + self.least_energy
        self.observed = np.log(np.concatenate(observed))

        fractions = gradients.fractions(seeds)
        tops = np.interp((low + high) @ seeds / 2, np.arange(BINS), gradients.energy) - floor
        sharpness = np.log(tops.clip(0.3 * floor) / ((high - low) @ seeds) ** 2)
        peaks = np.repeat([np.log(max(1.3 * floor**0.5, 1.5)), np.log(floor)], count)
        mixes = [[np.log(0.2 * min(fractions[[i, j]]) / (j - i)), 0, 0.1] for i, j in pairs]
        edges = np.full(len(pairs), np.median(sharpness) if pairs else 0)
        self.start = np.concatenate([seeds, peaks, np.log(0.6 * fractions), *mixes, edges])
        self.rows = np.split(np.eye(self.start.size), self.cuts)
        levels, widths, floors, masses, sharpness = self.rows
        ties = [(SAME_WIDTH, widths), (SAME_NOISE, floors), (SAME_BLUR, sharpness)]
        ties.append((SAME_CROWDING, masses[count + 2 :: 3]))
        alike = [hold * (rows - rows.mean(axis=0)) for hold, rows in ties if len(rows)]
        alike.append(NOISE_IS_WIDTH * (widths - floors / 2))
        held = np.vstack([stiffness[:, None] * levels, 0.003 * masses])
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
            gains = mass * (greys @ (self.fractions / (mass @ greys + self.least))) @ members
            gains = gains / (mass @ members) + 1e-3
            theta[np.r_[3 * count : 4 * count, 4 * count : self.cuts[3] : 3]] += np.log(gains)
            mass = mass * (members @ gains)
        return self.evaluate(theta)

    def take_steps(self, theta: Floats, steps: Floats) -> list[Point | None]:
        """Limit each step, and refuse one that brings two levels within a bin of each other."""
        trials, count = theta + self.scale * steps.clip(-1, 1), self.cuts[0]
        return [self.evaluate(t) if (np.diff(t[:count]) > 1).all() else None for t in trials]

    def evaluate(self, theta: Floats) -> Point:
        levels, widths, floors, masses, sharpness = np.split(theta, self.cuts)
        parts, gap = self.parts, self.gaps @ levels
        variance = np.exp(2 * parts @ widths)
        greys, sigma, z = self._node_greys(levels, variance)
        mass = self.node_masses(masses)
        floor, rise = np.exp(parts @ floors), self.edge_energy * np.exp(self.pair @ sharpness) * gap
        energy = mass * (floor + rise * gap + self.least_energy)
        counts = mass @ greys + self.least
        sums = energy @ greys + self.least * (self.gradients.energy + self.least_energy)
        error = np.log(np.append(counts, sums / counts)) - self.observed
        size = np.hypot(1, error / TOLERANCE)
        soft = np.sqrt(2 / (1 + size))
        # Edges do not repel each other, and materials do not overlap.
        sigmas, steps = np.exp(widths), levels[1:] - levels[:-1]
        reach = sigmas[1:] + sigmas[:-1]
        crowding = masses[levels.size + 2 :: 3]
        violations = np.append(crowding, np.log(steps / reach / APART)).clip(None, 0)
        misfit = error * soft * self.weights
        residuals = [misfit, self.priors @ theta - self.expected, violations / 3]

        def jacobian() -> Floats:
            bell = np.exp(-0.5 * z * z) / (sigma * np.sqrt(2 * np.pi))
            moved, bell_z = bell[:, :-1] - bell[:, 1:], bell * z
            widened = (bell_z[:, :-1] - bell_z[:, 1:]) * variance[:, None] / sigma
            of_counts, of_sums = both = np.zeros((2, theta.size, BINS))
            for out, weight in zip(both, (mass, energy), strict=True):
                by_level, by_width, by_floor, by_mass, by_sharpness = np.split(out, self.cuts)
                by_level[:], by_width[:] = parts.T * weight @ moved, parts.T * weight @ widened
                by_mass[:] = self.masses.T * weight @ greys
            by_level += self.gaps.T * (2 * mass * rise) @ greys
            by_floor += parts.T * (mass * floor) @ greys
            by_sharpness += self.pair.T * (mass * rise * gap) @ greys
            of_counts /= counts
            data = np.hstack([of_counts, of_sums / sums - of_counts]) * self.weights / (soft * size)
            grown = self.rows[1] * sigmas[:, None]
            overlap = np.diff(self.rows[0], axis=0) / steps[:, None]
            overlap -= (grown[1:] + grown[:-1]) / reach[:, None]
            limits = np.vstack([self.rows[3][levels.size + 2 :: 3], overlap])
            whole = mass @ self.masses @ self.rows[3] / mass.sum()
            rows = [data.T, self.priors, limits * (violations < 0)[:, None] / 3, whole]
            return np.vstack(rows) * self.scale

        return Point(theta, np.concatenate([*residuals, np.log([mass.sum()])]), jacobian)


def fit_materials(gradients: Gradients, seeds: Floats, stiffness: Floats, best: float) -> Fit:
    """Fit one material for each seed level, given the `best` misfit of the fits so far."""

    def is_done(old_cost: float, new_cost: float, damping: float) -> bool:
        tolerance = 20 * CONVERGED if new_cost > HOPELESS * best else CONVERGED
        return 0 < 1 - new_cost / old_cost < tolerance and damping < 1e-3

    model = _Model(gradients, seeds, stiffness)
    point = levenberg_marquardt(model.first_point(), model.take_steps, is_done, SCHEDULE)
    levels, widths, floors, masses, sharpness = np.split(point.parameters, model.cuts)
    mass = model.node_masses(masses)
    slopes = np.sqrt(model.edge_energy * np.exp(model.pair @ sharpness)) * gradients.slope
    purity = mass @ (model.parts > PURE) / (mass @ model.parts)
    surface = float(mass * slopes @ (model.gaps[:, 0] < 0))
    return Fit(levels, np.exp(widths), np.exp(floors / 2), purity, surface, point.cost)

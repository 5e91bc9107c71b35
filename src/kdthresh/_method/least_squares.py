"""A Levenberg-Marquardt solver that, unlike SciPy's, can try several dampings in one call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kdthresh._method.histogram import Floats


@dataclass(frozen=True, eq=False)
class Point:
    parameters: Floats
    residuals: Floats
    jacobian: Callable[[], Floats]
    """Computes the derivatives in the units of a step, with shape (residuals, parameters)."""

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


@dataclass(frozen=True)
class Schedule:
    iterations: int
    first_damping: float
    least_damping: float
    factors: tuple[float, ...] = (1.0,)
    """Each iteration tries the damping times each of these, and keeps the best step."""
    relief: float = 1.0
    """After a step that lowers the cost, its damping is divided by this."""


def levenberg_marquardt(
    point: Point,
    take_steps: Callable[[Floats, Floats], Sequence[Point | None]],
    is_done: Callable[[float, float, float], bool],
    schedule: Schedule,
) -> Point:
    """Minimise the sum of the squared residuals, starting from `point`.

    `take_steps(parameters, steps)` evaluates each row of `steps`, or gives None for one that is
    not allowed. `is_done(old_cost, new_cost, damping)` is asked after every iteration.
    """
    damping, slopes = schedule.first_damping, point.jacobian()
    for _ in range(schedule.iterations):
        dampings = damping * np.array(schedule.factors)
        normal = slopes.T @ slopes + dampings[:, None, None] * np.eye(point.parameters.size)
        trials = take_steps(point.parameters, -np.linalg.solve(normal, slopes.T @ point.residuals))
        best = int(np.argmin([trial.cost if trial else np.inf for trial in trials]))
        previous, trial = point, trials[best]
        if trial and trial.cost < point.cost:
            point, damping = trial, max(dampings[best] / schedule.relief, schedule.least_damping)
        else:
            damping *= 5
        if is_done(previous.cost, point.cost, damping):
            break
        if point is not previous:
            slopes = point.jacobian()
    return point

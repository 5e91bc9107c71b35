from itertools import islice

import numpy as np
import pytest

from kdthresh._method.cleaning import clean
from kdthresh._method.density import em_steps, fit_density
from kdthresh._method.histogram import as_histogram
from kdthresh._method.scale_space import FITTED, scale_space, tracks
from tests.helpers import peaks

CURVE = clean(as_histogram(peaks(1e6, (0.4, 80, 10), (0.6, 150, 16))))


def test_each_em_step_raises_the_likelihood():
    def likelihood(density):
        fit = density.at(density.sigma).clip(1e-9)
        return CURVE.counts @ np.log(fit) - fit.sum()

    steps = list(islice(em_steps(CURVE), 40))
    assert (np.diff([likelihood(step) for step in steps]) > 0).all()
    assert steps[-1].sigma < steps[0].sigma / 2


def test_the_kernel_is_about_as_wide_as_the_narrowest_peak():
    density = fit_density(CURVE)
    assert 8.5 < density.sigma * CURVE.step < 10.5
    assert np.abs(density.at(density.sigma) - CURVE.counts).max() < 0.04 * CURVE.counts.max()


def test_a_peak_cut_off_by_the_end_is_fitted_to_the_end():
    curve = clean(as_histogram(peaks(1e8, (0.5, 4, 15), (0.5, 150, 15))))
    density = fit_density(curve)
    end = slice(round(density.sigma / 2))
    assert density.at(density.sigma)[end].sum() == pytest.approx(curve.counts[end].sum(), rel=0.02)
    assert density.sigma * curve.step > 10


def test_the_derivative_is_that_of_the_curve():
    density = fit_density(CURVE)
    slope = density.at(8.0, order=1)
    assert np.abs(slope - np.gradient(density.at(8.0)))[1:-1].max() < 0.01 * np.abs(slope).max()


def test_minima_vanish_with_scale_and_the_true_one_lives_longest():
    space = scale_space(fit_density(CURVE))
    counts = [len(minima) for minima in space.minima[FITTED:]]
    assert counts == sorted(counts, reverse=True)
    assert counts[-1] == 0
    longest = dict(max(tracks(space), key=len))
    assert CURVE.grey(longest[FITTED]) == pytest.approx(108, abs=3)

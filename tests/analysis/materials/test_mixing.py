"""The model of mixed voxels, on grey values whose end points are known."""

import numpy as np
import pytest
from scipy import ndimage

from kdthresh._analysis.materials import mixing
from kdthresh._picture.coarse.samples import SIDE, lattice, windows_in
from kdthresh._picture.preparation import probe_statistics


def statistics_of(solid_fraction, blur, noise=0.03):
    """The void is at 100 and the solid at 200."""
    rng = np.random.default_rng(0)
    field = ndimage.gaussian_filter(rng.standard_normal((500, 500)), 2.5)
    plane = ndimage.gaussian_filter(1.0 * (field < np.quantile(field, solid_fraction)), blur)
    plane = (100 + 100 * (plane + rng.normal(0, noise, plane.shape))).astype(np.float32)
    windows = windows_in(plane, *lattice(3, plane.shape))
    places = np.indices((1, *windows.shape[:2])).reshape(3, -1)
    return probe_statistics.ProbeStatistics(windows.reshape(-1, SIDE, SIDE), places)


@pytest.mark.parametrize(("blur", "within"), [(0.7, 1.5), (2.0, 4), (3.5, 12)])
def test_the_levels_are_found_as_the_peaks_merge(blur, within):
    best = statistics_of(0.6, blur).interpretations(None)[0]
    assert best.roles == ["void", "solid"]
    assert [m.level.grey for m in best.materials] == pytest.approx([100, 200], abs=within)


def test_a_level_that_few_voxels_show_is_more_uncertain():
    sharp, merged = (statistics_of(0.6, blur).interpretations(None)[0].void for blur in (0.7, 3.5))
    assert merged.purity < 0.15 < 0.5 < sharp.purity
    assert merged.level.uncertainty > 2 * sharp.level.uncertainty


def test_the_jacobian_is_that_of_the_residuals(monkeypatch):
    monkeypatch.setattr(probe_statistics, "find_interpretations", lambda gradients: gradients)
    gradients = statistics_of(0.6, 1.0).interpretations(None)
    # The spacing of the nodes, which the Jacobian leaves out, must not count here.
    model = mixing._Model(gradients, np.array([12.0, 50, 84]), np.full(3, 0.01))
    model.spacing[:] = 0
    point = model.evaluate(model.start)
    nudged = [
        model.evaluate(model.start + 1e-6 * row).residuals for row in np.eye(model.start.size)
    ]
    differences = (np.array(nudged) - point.residuals).T / 1e-6
    assert point.jacobian() / model.scale == pytest.approx(differences, abs=1e-4)

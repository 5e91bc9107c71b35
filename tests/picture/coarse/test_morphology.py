import numpy as np
import pytest
from scipy import ndimage

from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._picture.coarse.morphology import distances


@pytest.mark.parametrize("fraction", [0.002, 0.1, 0.9])
def test_distances_equal_scipy_s(fraction):
    seeds = np.random.default_rng(0).random((5, 60, 71)) < fraction
    expected = [ndimage.distance_transform_edt(~plane) for plane in seeds]
    assert distances(seeds) == pytest.approx(np.array(expected), rel=1e-6)


@pytest.mark.parametrize("stride", [1, 3, 8])
def test_an_envelope_is_its_interpolated_depth(stride):
    y, x = np.ogrid[-12:13, -14:15]
    envelope = Envelope((), np.array([np.hypot(y, x) < r for r in (9, 11)]), (0, 4), stride, 1.0)
    rows, columns = np.arange(24 * stride + 1), np.arange(28 * stride + 1)
    places = np.meshgrid(rows / stride, columns / stride, indexing="ij")
    depth = ndimage.map_coordinates(envelope.depth(1), places, order=1)
    flags = envelope.covers(np.array([1]), rows, columns, margin=0.5)[0]
    assert flags[depth > 1.5 + stride / 16].all()
    assert not flags[depth < 1.5 - stride / 16].any()
    assert np.array_equal(
        envelope.covers(np.array([1]), rows[5::3], columns[7::2], 0.5)[0], flags[5::3, 7::2]
    )

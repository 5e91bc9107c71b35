import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.distance import cdist

from kdthresh._volume.sizes import size_map
from tests.benchmarks.sizes import SHAPES, sizes_of, solid_shape


def brute_force(labels, sides, label):
    own, other = (np.argwhere(labels == each) * sides for each in (label, 3 - label))
    radii = cdist(own, other).min(axis=1)
    return 2 * np.where(cdist(own, own) < radii * (1 - 1e-7), radii, 0).max(axis=1)


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.lists(st.integers(2, 14), min_size=2, max_size=3),
    st.lists(st.sampled_from([1, 1, 2, 0.7, 1.3, 3.1]), min_size=3, max_size=3),
    st.integers(1, 9),
    st.booleans(),
)
def test_thickness_equals_brute_force(seed, shape, sides, depth, is_masked):
    rng, sides = np.random.default_rng(seed), tuple(sides[: len(shape)])
    field, mask = (ndimage.gaussian_filter(rng.random(shape), rng.uniform(0, 3)) for _ in "ab")
    labels = np.uint8(1 + (field > np.quantile(field, rng.uniform(0.01, 0.99))))
    labels[is_masked & (mask > np.quantile(mask, 0.7))] = 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(size_map, "THICK", depth)
        sizes = sizes_of(labels, sides)
    found = np.asarray(sizes.map)
    assert not found[labels != 1].any()
    assert sizes.has_both == ({1, 2} <= {*labels.flat})
    if sizes.has_both:
        assert found[labels == 1] == pytest.approx(brute_force(labels, sides, 1), rel=1e-5)
        solid = np.repeat(sizes.diameters, sizes.counts[1])
        assert solid == pytest.approx(np.sort(brute_force(labels, sides, 2)), rel=1e-4)
        assert np.array_equal(sizes.map[::2, 1::2], found[::2, 1::2])
        assert sizes.area == sizes_of(labels, sides).area


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize(("across", "sides"), [(9, (1, 1, 1)), (21, (1, 1, 1)), (24, (2, 1, 1))])
def test_shapes_have_their_thickness_and_area(kind, across, sides):
    labels, area = solid_shape(kind, across, sides, 0)
    sizes = sizes_of(labels, sides)
    mean = np.average(sizes.diameters, weights=sizes.counts[0])
    assert mean == pytest.approx(across, abs=1.5 * max(sides))
    assert sizes.area == pytest.approx(area, rel=0.03)


def test_the_boundary_is_no_wall_and_shrinks_no_pore():
    labels, area = solid_shape("ball", 30, (1, 1, 1), 0)
    half = sizes_of(labels[len(labels) // 2 - 1 :], (1, 1, 1))
    assert np.average(half.diameters, weights=half.counts[0]) == pytest.approx(30, abs=1.5)
    assert half.area == pytest.approx(area / 2, rel=0.1)


def test_a_huge_cavity_gets_the_limit():
    labels = np.ones((3, 400, 700), np.uint8)
    labels[:, :2] = 2
    sizes = sizes_of(labels, (1, 1, 1))
    assert sizes.limit == 254
    assert (np.asarray(sizes.map)[:, 2:] == 254).all()

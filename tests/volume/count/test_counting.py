import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kdthresh
from kdthresh._segmentation.scan import CountedScan
from kdthresh._segmentation.segmentation import segment_scan
from kdthresh._settings import Settings
from kdthresh._volume.count.volume import count_volume
from kdthresh._volume.histogram import histogram_of
from kdthresh._volume.look.survey import survey
from kdthresh._volume.machinery.blocks import boxes, whole
from kdthresh._volume.region import checked_region
from tests.helpers import Watched, diagnosed, expected_labels, segment

TYPES = ["u1", "i1", "u2", "i2", ">u2", "u4", "i4", "i8", "u8", "f2", "f4", ">f4", "f8"]


def stack(dtype, shape=(5, 37, 61), seed=0):
    """Three peaks across the type's whole range, with constant runs."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    places = (rng.choice([0.15, 0.5, 0.85], shape) + rng.normal(0, 0.04, shape)).clip(0, 0.999)
    places.reshape(-1)[300:900] = 0.5
    low, high = (-3, 9) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return (low + places * (high - low)).astype(dtype)


def counted_scan(data):
    return CountedScan(count_volume(survey(data, checked_region(data.shape, Settings()))))


@pytest.mark.parametrize("dtype", TYPES[:5])
@pytest.mark.parametrize("mask_shape", [None, (37, 61), (1, 37, 61), (5, 37, 61)])
def test_short_integers_are_counted_exactly(dtype, mask_shape):
    image, mask, inside = stack(dtype), None, np.ones((5, 37, 61), bool)
    if mask_shape:
        mask = np.random.default_rng(1).integers(0, 3, mask_shape) * 256
        mask[..., :9, :], mask[..., 9:20, :] = 0, -1
        inside &= mask != 0
    counted = kdthresh.histogram(image, mask)
    greys, counts = np.unique(image[inside], return_counts=True)
    assert np.array_equal(counted.centers[counted.counts > 0], greys)
    assert np.array_equal(counted.counts[counted.counts > 0], counts)


@pytest.mark.parametrize("dtype", TYPES)
def test_labels_fractions_and_thresholds_agree_in_every_type(dtype):
    image = stack(dtype)
    result = segment(image)
    labels = np.asarray(result.labels)
    assert labels.dtype == np.uint8
    assert np.array_equal(labels, expected_labels(image, result.thresholds))
    assert np.array_equal(labels, 1 + sum(image > t for t in result.thresholds.tolist()))
    assert [row["voxels"] for row in result.classes] == np.bincount(labels.ravel())[1:].tolist()
    assert result.porosity.total == pytest.approx(0.5, abs=0.025)
    assert np.array_equal(segment(image, thresholds=result.thresholds).labels, labels)


@given(st.sampled_from(["u1", "i2", "f4"]), st.tuples(*[st.integers(1, 70)] * 4))
def test_chunking_changes_nothing(dtype, chunks):
    image = stack(dtype, (2, 9, 70, 70))
    chunked = da.from_array(image, chunks=(*chunks[:2], 20 + chunks[2], 20 + chunks[3]))
    first, second = segment(image), segment(chunked)
    assert np.array_equal(first.labels, second.labels)
    assert first.porosity == second.porosity


@given(st.lists(st.tuples(st.integers(1, 300), st.integers(1, 300)), min_size=2, max_size=3))
def test_boxes_cover_each_voxel_once_and_split_no_chunk(axes):
    shape, chunks = zip(*axes, strict=True)
    data, seen = da.zeros(shape, chunks=chunks), np.zeros(shape, np.uint8)
    for box in boxes(data, whole(shape)):
        seen[box] += 1
        assert all(part.start % side == 0 for part, side in zip(box, data.chunksize, strict=True))
    assert (seen == 1).all()


def test_counts_beyond_32_bits():
    data = Watched(np.zeros((1, 1024, 1024), np.uint8), 4100)
    region = checked_region(data.shape, Settings(region="all"))
    assert histogram_of(data, region).counts.tolist() == [4100 << 20]


def test_one_read_to_measure_and_none_to_tune(core):
    data = Watched(core.image, 480)
    scan = counted_scan(data)
    assert data.size <= data.voxels_read <= 1.07 * data.size
    assert max(data.reads) <= data.size / 8
    data.reads.clear()
    assert segment_scan(scan, Settings(classes=5)).profile().total.size == 480
    assert not data.reads


@pytest.mark.parametrize("outlier", [1e3, 1e30, -1e30])
def test_an_outlier_leaves_the_thresholds(outlier):
    image = stack("f4")
    clean = segment(image).thresholds
    image[2, 3, 4] = outlier
    result = segment(image)
    assert result.thresholds == pytest.approx(clean, abs=0.02)
    assert np.array_equal(result.labels, expected_labels(image, result.thresholds))
    assert result.voxels == image.size


def test_greys_that_the_sample_missed_are_counted():
    image = np.random.default_rng(0).normal(0, 1, (64, 80, 80)).astype(np.float32)
    image[:4] += 500
    result = segment(image, 2)
    assert 6 < result.thresholds[0] < 494
    assert result.classes[1]["voxels"] == image[:4].size
    assert result.porosity.solid_level == pytest.approx(500, abs=0.5)


def test_a_threshold_inside_a_crowded_bin_is_reported():
    image = np.repeat([0.1, 0.2, 0.3], 10)
    (warning,) = diagnosed(segment(image, thresholds=[0.2]), "threshold-inside-bin")
    assert warning["figures"]["grey"] == 0.2


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("roles", [None, ("void", "solid", "solid")])
def test_the_profile_is_that_of_the_voxels(core, dtype, roles):
    image = core.image.astype(dtype)
    found = segment_scan(counted_scan(image), Settings(roles=roles))
    profile, labels = found.profile(), np.asarray(found.labels())
    exact = np.nanmean(found.porosity_map(), axis=(1, 2), dtype=float)
    assert profile.total == pytest.approx(exact, abs=2e-4 if roles else 1e-5)
    voxels = (labels > 0).sum(axis=(1, 2))
    assert profile.voxels == pytest.approx(voxels)
    assert profile.resolved == pytest.approx((labels == 1).sum(axis=(1, 2)) / voxels, abs=1e-3)
    assert np.average(profile.total, weights=voxels) == pytest.approx(found.porosity.total)

import numpy as np
import pytest

from kdthresh._volume.prepared import plain as module
from tests.helpers import Watched, expected_labels, segment, segmentation_of

KEYS = [3, -1, np.s_[2:9:3], np.s_[..., ::-2], np.s_[4, 10:50, 7], np.s_[[1, 5], [80, 9], [70, 90]]]


@pytest.mark.parametrize("key", [*KEYS, np.s_[5:2], (1, 80, 80)])
def test_lazy_labels_index_like_numpy(core, key):
    mask = np.random.default_rng(0).random(core.image.shape) < 0.9
    result = segment(core.image, mask=mask, slices=(1, 10))
    inside = mask & (core.image > 0)
    inside[:1] = inside[10:] = False
    expected = expected_labels(core.image, result.thresholds, inside)
    assert np.array_equal(result.labels[key], expected[key])


def test_only_the_slice_asked_for_is_read(core):
    data = Watched(core.image)
    labels = segment(data).labels
    data.reads.clear()
    labels[5]
    assert data.reads == [160 * 160]


def test_slices_come_in_order_from_deep_chunks(core, monkeypatch):
    monkeypatch.setattr(module, "SLAB_BYTES", 10 * 160 * 160)
    monkeypatch.setattr(module, "ONE_THREAD", 1000)
    result = segment(Watched(core.image, 50, chunks=(32, 64, 64)))
    expected = expected_labels(core.image, result.thresholds, core.image > 0)[np.arange(50) % 12]
    labels = segmentation_of(result).labels()
    assert np.array_equal(list(labels.slices()), expected)
    assert len(labels.slabs()) == 7


def test_thresholds_beyond_the_type():
    image = np.array([0, 100, 255], np.uint8)
    result = segment(image, thresholds=[-5, 100, 255, 900], levels=(0, 255))
    assert result.labels.tolist() == [2, 2, 3]


def test_more_than_fits_in_memory_is_refused_with_its_size(core):
    with pytest.raises(MemoryError, match="GB of memory"):
        np.asarray(Watched(core.image, 10**9))

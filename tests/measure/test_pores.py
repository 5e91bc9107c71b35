"""The streamed pore space against scipy's labelling of the whole volume."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from kdthresh._diagnostics import RemediableError
from kdthresh._measure.connectivity.measured import measure
from kdthresh._measure.connectivity.pieces import Labeller
from kdthresh._measure.connectivity.pores import CLOSED, OPEN, connect
from kdthresh._measure.connectivity.representative import Variation, representative_side
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.blocks import whole
from kdthresh._volume.machinery.parallel import no_progress
from tests.foams import VOID, cut, foam, labelled_from, segmented
from tests.helpers import Watched, segment, segmentation_of


def pores_of(found, connectivity=None, progress=no_progress):
    return measure(labelled_from(found), progress, connectivity=connectivity).pores


def assert_as_scipy(pores, labels, voids=(1,)):
    shape = labels.shape
    layer = np.asarray(pores.openness)
    assert layer.shape == shape
    filled = np.flatnonzero(labels.reshape(-1, *shape[-2:]).any(axis=(1, 2)))
    if filled.size == 1:
        labels, layer = (a.reshape(-1, *shape[-2:])[filled[0]] for a in (labels, layer))
    ndim, inside = labels.ndim, labels > 0
    near = ndimage.generate_binary_structure(ndim, 1 if pores.connectivity == 6 else ndim)
    numbered, count = ndimage.label(np.isin(labels, voids), near)
    sizes = np.bincount(numbered.ravel())
    sizes[0] = 0
    is_open = np.isin(np.arange(count + 1), numbered[~ndimage.binary_erosion(inside, near)])
    boxed = numbered[ndimage.find_objects(inside.view(np.uint8))[0]]
    through = [np.intersect1d(boxed.take(0, axis), boxed.take(-1, axis)) for axis in range(ndim)]
    assert (len(pores.table), pores.voxels) == (count, inside.sum())
    assert (pores.open, pores.closed) == (sizes[is_open].sum(), sizes[~is_open].sum())
    assert pores.through == tuple(sizes[both].sum() for both in through)
    assert np.array_equal(layer, np.where(is_open, OPEN, CLOSED)[numbered] * (numbered > 0))

    table = np.concatenate(pores.table.batches)
    order = list(dict.fromkeys(numbered[numbered > 0][::-1]))[::-1]
    assert np.array_equal(table["voxels"], sizes[order])
    assert np.array_equal(table["open"], is_open[order])
    centres = ndimage.center_of_mass(inside, numbered, order)
    assert np.allclose(table["centre"][:, -ndim:], np.reshape(centres, (-1, ndim)))
    boxes = ndimage.find_objects(numbered)
    for end in ("start", "stop"):
        expected = [[getattr(part, end) for part in boxes[number - 1]] for number in order]
        assert table[end][:, -ndim:].tolist() == expected
    largest = pores.table.largest(5)
    assert [pore.voxels for pore in largest] == sorted(sizes[1:], reverse=True)[:5]
    for pore in largest:
        assert numbered[pore.point[-ndim:]] == order[pore.number - 1]
        assert pores.openness[pore.point] == (OPEN if pore.is_open else CLOSED)
    counts, volumes = pores.table.size_distribution()
    assert volumes.sum(axis=1).tolist() == [pores.closed, pores.open]
    assert np.array_equal(counts.sum(axis=0), np.bincount(np.log2(sizes[1:]).astype(int)))


@settings(max_examples=200)
@given(
    shape=st.tuples(
        st.integers(1, 12), st.integers(1, 12), st.sampled_from([1, 2, 7, 20, 64, 150])
    ),
    porosity=st.sampled_from([0, 0.05, 0.12, 0.3, 0.6, 1]),
    holes=st.sampled_from([0, 0.01, 0.2]),
    padding=st.tuples(*[st.tuples(st.integers(0, 2), st.integers(0, 2))] * 3),
    connectivity=st.sampled_from([6, 26]),
    depths=st.tuples(st.integers(1, 12), st.integers(1, 6)),
    seed=st.integers(0, 1000),
)
def test_any_labels_cut_anywhere(shape, porosity, holes, padding, connectivity, depths, seed):
    random = np.random.default_rng(seed)
    labels = np.where(random.random(shape) < porosity, random.choice([1, 3], shape), 2)
    labels.ravel()[1:][random.random(labels.size - 1) < holes] = 0
    labels = np.pad(labels, padding).astype(np.uint8)
    with cut(*depths):
        stack = Stack.within(Watched(labels), whole(labels.shape))
        pores = connect(stack, Labeller((1, 3), connectivity))
    assert_as_scipy(pores, labels, (1, 3))


@pytest.mark.parametrize("connectivity", [6, 26])
@pytest.mark.parametrize(
    "options",
    [{}, {"slices": (3, 10)}, {"slices": (4, 5)}, {"void": "bright"}, {"mask": np.tri(160)}],
    ids=["padding", "slices", "one slice", "bright", "mask"],
)
def test_a_core_is_open_at_its_own_surface(core, options, connectivity):
    found = segmentation_of(segment(core.image, **options))
    with cut(5, 2):
        pores = pores_of(found, connectivity)
    assert_as_scipy(pores, np.asarray(found.labels()), [found.roles.index("void") + 1])
    assert (pores.open + pores.closed) / pores.voxels == pytest.approx(found.porosity.resolved)


def test_a_picture_is_measured_in_two_dimensions():
    found = segmented(foam((30, 40)))
    pores = pores_of(found)
    assert (pores.ndim, pores.connectivity) == (2, 6)
    assert pores.closed > 0
    assert_as_scipy(pores, np.asarray(found.labels()))


@pytest.mark.parametrize("shape", [(37, 50, 67), (70, 101)])
def test_the_deviation_is_that_of_the_boxes_inside_the_region(shape):
    image, mask = foam(shape), np.ones(shape, bool)
    mask[..., :9, :5] = False
    start = 3 if len(shape) == 3 else 0
    found = segmented(image, mask=mask, slices=(start, None))
    with cut(7, 3):
        variations = pores_of(found).variations
    assert variations == pores_of(found).variations
    void, expected = np.where(mask, image == VOID, np.nan)[start:], []
    for side in (4, 8, 12, 16, 24, 32):
        windows = np.lib.stride_tricks.sliding_window_view(void, [side] * void.ndim)
        boxes = windows[(slice(None, None, side),) * void.ndim].reshape(-1, side**void.ndim)
        means = boxes.mean(axis=1)[~np.isnan(boxes).any(axis=1)]
        if means.size >= 8:
            expected.append(Variation(side, means.size, pytest.approx(means.std(ddof=1))))
    assert len(expected) > 2
    assert variations == expected


@pytest.mark.parametrize(
    ("deviations", "side"), [([], None), ([0.005, 0.02], None), ([0.005, 0.02, 0.009, 0.001], 2)]
)
def test_the_deviation_must_stay_low(deviations, side):
    assert representative_side([Variation(i, 8, d) for i, d in enumerate(deviations)]) == side


def test_voxels_are_read_once_and_one_slice_needs_one_block():
    image = Watched(foam((8, 32, 32)), slices=64)
    found = segmented(image)
    image.reads.clear()
    with cut(16, 4):
        pores = pores_of(found)
    assert image.reads == [16 * 32 * 32] * 4
    image.reads.clear()
    planes = [pores.openness[21], pores.openness[22]]
    assert image.reads == [4 * 32 * 32]
    everything = np.asarray(pores.openness)
    assert np.array_equal(planes, everything[21:23])
    assert np.array_equal(pores.openness[3::7, 5, ::2], everything[3::7, 5, ::2])


@pytest.mark.parametrize(("chunks", "depth"), [(None, 32), ((20, 64, 64), 20), ((500,) * 3, 63)])
def test_slabs_of_large_slices_are_bounded(chunks, depth):
    labels = Watched(np.zeros((1, 2048, 2048), np.uint8), slices=1000, chunks=chunks)
    assert Stack.within(labels, whole(labels.shape)).slabs()[0] == slice(0, depth, 1)


def test_a_changed_image_is_not_painted_wrongly():
    image = foam((6, 20, 20))
    pores = pores_of(segmented(image))
    image[:] = VOID
    with pytest.raises(ValueError, match="has changed"):
        pores.openness[0]


def test_progress_cancels():
    image = Watched(foam((8, 32, 32)), slices=64)
    found, fractions = segmented(image), []

    def progress(done):
        if done > 0.1:
            raise KeyboardInterrupt

    with cut(16, 4):
        pores_of(found, 6, fractions.append)
        image.reads.clear()
        with pytest.raises(KeyboardInterrupt):
            pores_of(found, 6, progress)
    assert fractions == [block / 16 for block in range(17)]
    assert len(image.reads) == 1


@pytest.mark.parametrize("connectivity", [0, 4, 18, 6.5, "6", True])
def test_other_neighbours_are_refused(connectivity):
    with pytest.raises(ValueError, match="connectivity must be 6"):
        pores_of(segmented(foam((9, 9))), connectivity)


def test_a_time_series_is_measured_one_frame_at_a_time():
    found = segmented(foam((3, 6, 20, 20)))
    with pytest.raises(RemediableError, match=r"holds 3.*\(--per-frame\)"):
        pores_of(found)
    labels = found.labels()
    stack = Stack.within(labels, (slice(1, 2, 1), *whole(labels.shape[1:])))
    pores = connect(stack, Labeller((1,), 6))
    alone = pores_of(segmented(foam((3, 6, 20, 20))[1]))
    assert (pores.open, pores.closed, pores.through) == (alone.open, alone.closed, alone.through)
    assert np.array_equal(pores.openness[1], alone.openness)
    assert not pores.openness[::2].any()
    (first,), (same,) = pores.table.largest(1), alone.table.largest(1)
    assert first == replace(same, point=(1, *same.point))

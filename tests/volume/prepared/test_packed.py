"""The prepared voxels: what the filters do, and that no way of cutting the work changes them."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from kdthresh._options import Options
from kdthresh._pipeline.request import Request
from kdthresh._pipeline.run import run
from kdthresh._volume.machinery import parallel
from kdthresh._volume.machinery.blocks import whole
from kdthresh._volume.prepared import packed
from tests.benchmarks import scenes
from tests.benchmarks.common import SCANS
from tests.helpers import Watched, diagnosed, segment, segmentation_of

VOID, SOLID = 10_000, 30_000


def scanned(density, noise=0.06, blur=0.6):
    greys = ndimage.gaussian_filter(np.asarray(density, float), blur)
    greys += np.random.default_rng(0).normal(0, noise, greys.shape)
    return (VOID + (SOLID - VOID) * greys).astype(np.uint16)


def all_of(voxels):
    return voxels.block(whole(voxels.shape))[0]


@pytest.fixture(scope="module")
def plug():
    studio = scenes.Studio(2)
    image = studio.scan(studio.r < 0.85, gain=(1 + 0.4 * studio.r**3) * (1 + 0.1 * studio.z)).image
    result = segment(image, auto=True)
    return image, result, np.asarray(result.labels)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    chunks=st.tuples(st.integers(1, 30), st.integers(30, 140), st.integers(30, 140)),
    threads=st.integers(1, 4),
    slab=st.integers(1, 20),
    rows=st.integers(1, 70),
)
def test_labels_do_not_depend_on_chunks_or_threads(plug, chunks, threads, slab, rows):
    image, expected, labels = plug
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parallel, "MAX_THREADS", threads)
        patch.setattr(packed, "THICK", slab)
        patch.setattr(packed, "THIN", slab)
        patch.setattr(packed, "STRIP_ROWS", rows)
        result = segment(da.from_array(image, chunks), auto=True)
        assert result.porosity == expected.porosity
        assert np.array_equal(result.labels, labels)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(data=st.data())
def test_any_part_equals_that_part_of_the_whole(plug, data):
    _, result, labels = plug
    key = tuple(data.draw(st.slices(side) | st.integers(0, side - 1)) for side in labels.shape)
    assert np.array_equal(result.labels[key], labels[key])


def test_wide_slices_have_no_seams_between_tiles():
    image = scanned(np.tile(~scenes.Studio(0).pores[:6, :40], (1, 1, 7)))
    result = segment(image, denoise=1.3, region="all")
    expected = ndimage.gaussian_filter(image * 1.0, 1.3, radius=3)
    assert image.shape[2] > 512
    assert np.abs(result.prepared[:, 3:-3, 3:-3] - expected[:, 3:-3, 3:-3]).mean() < 600
    flat = segment(image[0], denoise=1.3, region="all").prepared
    expected = ndimage.gaussian_filter(image[0] * 1.0, 1.3, radius=3)
    assert np.abs(flat[3:-3, 3:-3] - expected[3:-3, 3:-3]).max() < 25


def test_the_total_comes_from_the_greys_before_smoothing():
    image = scanned(~scenes.Studio(0).pores)
    options = {"thresholds": [20_000], "levels": (VOID, SOLID)}
    smooth = segment(image, denoise=2, rims="remove", **options)
    assert smooth.porosity.total == pytest.approx(
        segment(image, **options).porosity.total, abs=1e-5
    )


def test_smoothing_follows_the_noise_and_leaves_a_clean_scan_nearly_alone():
    solid = ~scenes.Studio(0).pores
    changes = []
    for noise in (0.002, 0.05, 0.2):
        image = scanned(solid, noise)
        changes.append(np.abs(segment(image, denoise="auto").prepared[:] - image).mean())
    assert changes[0] < 0.003 * (SOLID - VOID) < changes[1] < changes[2] / 3


def test_smoothing_respects_unequal_voxels():
    image = scanned(~scenes.Studio(0).pores)
    result = segment(image, denoise=1.0, voxel_size="2,1,1um")
    expected = ndimage.gaussian_filter(image * 1.0, (0.5, 1, 1), radius=(1, 2, 2))
    assert np.abs(result.prepared[:] - expected)[2:-2, 2:-2, 2:-2].max() < 25


def test_slices_that_are_far_apart_are_not_mixed():
    image = scanned(~scenes.Studio(0).lowest(0.2, 3)[::14], 0.15, (0, 0.6, 0.6))
    result = segment(image, denoise=1.0, rims="remove")
    changed = image.copy()
    changed[1] = image[1, ::-1]
    again = segmentation_of(result).volume.packed
    other = packed.PackedVoxels(changed, again.region, again.preparation)
    assert np.array_equal(all_of(other)[0], all_of(again)[0])
    assert "within each slice only" in diagnosed(result, "noise")[0]["figures"]["widths"]


def test_what_lies_outside_is_never_mixed_in(plug):
    image, result, labels = plug
    voxels = segmentation_of(result).volume.packed
    # The surface is found from the greys beside it, so it is held fixed as a mask.
    region = replace(voxels.region, outline=None, mask=labels > 0)
    own, other = (
        packed.PackedVoxels(greys, region, voxels.preparation)
        for greys in (image, np.where(labels > 0, image, 1).astype(image.dtype))
    )
    assert np.array_equal(all_of(other), all_of(own))


def test_a_porous_coat_three_voxels_thick_survives():
    depth = ndimage.distance_transform_edt(~(grains := scenes.Studio(0).lowest(0.35, 7)))
    coat = (depth > 0) & (depth <= 3)
    result = segment(scanned(grains + 0.5 * coat), auto=True)
    assert [row["role"] for row in result.classes] == ["void", "porous", "solid"]
    assert np.mean(result.labels[:][coat] == 2) > 0.8


def test_partial_volumes_are_corrected_where_there_is_no_coat():
    image = scanned(~scenes.Studio(0).lowest(0.3, 4))
    options = {"thresholds": [VOID + 6000, SOLID - 6000], "denoise": "auto"}
    kept, removed = (segment(image, rims=rims, **options).classes[1] for rims in ("keep", "remove"))
    assert removed["fraction"] < kept["fraction"] / 10


@pytest.mark.parametrize("noise", [0.03, 0.12])
def test_a_crack_two_voxels_wide_survives(noise):
    solid = ~scenes.Studio(0).lowest(0.1, 3)
    z, y, x = np.indices(solid.shape)
    crack = np.abs(0.92 * y + 0.37 * x + 0.1 * z - 60) < 1
    labels = segment(scanned(solid & ~crack, noise), auto=True).labels[:]
    assert np.mean(labels[crack] == 1) > 0.85


@pytest.mark.skipif(not SCANS.is_dir(), reason="needs the real scans")
@pytest.mark.parametrize(
    ("name", "level"), [("bone/bone_128x128x128.tif", 124), ("fiberform/100_fiberform.tif", 115)]
)
def test_real_struts_and_fibres_survive(name, level):
    result = segment(SCANS / name, auto=True)
    solid = np.asarray(segmentation_of(result).volume.data[:]) > level
    thin = solid & ~ndimage.binary_opening(solid, np.ones((4, 4, 4)))
    assert thin.sum() > 10_000
    assert np.mean(result.labels[:][thin] > 1) > 0.9


def test_a_tall_stack_is_read_twice_in_bounded_pieces_and_reports_progress():
    tile = scenes.scene("bright rim", 0).image
    stack, steps = Watched(np.concatenate([tile, tile[::-1]]), 1500), {}

    def stage(name):
        return steps.setdefault(name, []).append

    result = run(stack, Request.checked(Options(auto=True)), stage)
    assert max(stack.reads) < stack.size / 7
    assert stack.voxels_read < 2.3 * stack.size
    assert all(len(done) > 5 and done[-1] == 1 for done in steps.values())
    before, skin = stack.voxels_read, segmentation_of(result).volume.region.skin
    result.labels[700]
    assert stack.voxels_read - before <= (7 + 2 * skin) * tile[0].size


@pytest.mark.parametrize("step", ["Surveying", "Measuring"])
def test_each_pass_can_be_cancelled(step):
    stack = Watched(scenes.scene("clean crop", 0).image, 3000)

    def stage(name):
        def progress(_):
            if name == step:
                raise KeyboardInterrupt

        return progress

    with pytest.raises(KeyboardInterrupt):
        run(stack, Request.checked(Options(auto=True)), stage)
    assert stack.voxels_read < stack.size * (0.7 if step == "Surveying" else 1.2)


def test_a_coarser_level_is_labelled_alike(plug):
    image = plug[0]
    even = image[tuple(slice(side - side % 2) for side in image.shape)]
    found = segmentation_of(segment(even, auto=True))
    assert np.mean(found.labels(even[:, 1::2, 1::2])[:] == found.labels()[:, 1::2, 1::2]) > 0.96

"""The sample's true surface, its envelope, and the marks and masks that correct it."""

import json
import math
from functools import cache

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from kdthresh._cli import main
from kdthresh._picture.coarse import cells
from tests.benchmarks import mounts, parts, scenes
from tests.benchmarks.surfaces import faults
from tests.benchmarks.whole_scans import SCENES
from tests.helpers import Watched, codes, diagnosed, segment, segmentation_of

SMALL = 0.7


@cache
def made(kind, seed=0):
    return parts.scene(kind, seed, SMALL)


@cache
def automatic(kind, seed=0):
    return segment(made(kind, seed).image, auto=True)


def inside(result):
    return np.asarray(result.labels) > 0


def deepest(flags):
    depths = ndimage.distance_transform_edt(flags)
    return tuple(map(int, np.unravel_index(np.argmax(depths), depths.shape)))


def channel_of(part):
    """Return the bracket's channel, without its mouths and its outer layer."""
    near = ndimage.distance_transform_edt(~np.pad(part.inside, 8)) <= 6
    closed = ndimage.distance_transform_edt(near)[8:-8, 8:-8, 8:-8] > 6
    pieces, _ = ndimage.label(ndimage.binary_opening(closed & ~part.inside))
    return ndimage.binary_erosion(pieces == 1 + np.argmax(np.bincount(pieces.ravel())[1:]))


@pytest.fixture
def coarse(monkeypatch):
    """Makes a small stack's cells several voxels wide, as a large stack's are."""
    monkeypatch.setattr(cells, "SECTION_CELLS", 25_000)


def test_the_shared_surfaces_are_right(shared):
    for name, truth in json.loads((SCENES / "surface-truth.json").read_text()).items():
        result = segment(SCENES / name, auto=True)
        assert result.porosity.total == pytest.approx(truth["porosity"], abs=truth["within"]), name
        within = 0.015 if truth["sealed"] else 0.04
        assert result.specimen["volume"] == pytest.approx(truth["voxels"], rel=within), name
        assert (result.specimen["envelope"] == 0) == truth["sealed"], name
        assert not result.warnings, name


@pytest.mark.parametrize("kind", parts.KINDS)
def test_each_kind_of_part(kind):
    assert faults(made(kind), automatic(kind)) == []


def test_a_pore_that_a_face_cuts_in_a_pipes_wall_stays_inside():
    part = parts.scene("dense pipe", 1000)
    assert part.pores[[0, -1]].any()
    assert faults(part, segment(part.image, auto=True)) == []


@pytest.mark.parametrize("kind", ["dense pipe", "cup", "sealed foam", "pores under the skin"])
def test_a_surface_finer_than_the_cells_is_still_the_true_one(kind, coarse):
    part = parts.scene(kind, 1)
    result = segment(part.image, auto=True)
    assert segmentation_of(result).volume.region.outline.stride >= 4
    assert faults(part, result) == []


@pytest.mark.parametrize("options", [{"auto": True}, {"region": "sample", "classes": 2}])
def test_the_surface_depends_on_no_block_and_a_recipe_repeats_it(options, coarse, tmp_path):
    image = made("cup").image
    result = segment(Watched(image, chunks=(8, 32, 32)), output=tmp_path / "a.json", **options)
    labels = np.asarray(result.labels)
    for key in (np.s_[7], np.s_[3:9, 11:40, 25:], np.s_[::5, 1::3, ::2], np.s_[-12:-9, 30]):
        assert np.array_equal(result.labels[key], labels[key])
        assert np.array_equal(result.prepared[key], np.asarray(result.prepared)[key], True)
    assert np.count_nonzero(labels) == result.voxels
    again = segment(image, recipe=tmp_path / "a.json")
    assert np.array_equal(again.labels, labels)
    assert (again.porosity, again.specimen) == (result.porosity, result.specimen)


def test_the_partly_empty_voxels_of_the_surface_add_no_porosity():
    z, y, x = np.ogrid[-24:24, -40:40, -40:40]
    solid = (30 - np.sqrt((1.5 * z) ** 2 + y**2 + x**2) + 0.5).clip(0, 1)
    noise = np.random.default_rng(0).normal(0, 0.04, solid.shape)
    for blur in (0.6, 1.5):
        image = np.uint16(9000 + 20_000 * (ndimage.gaussian_filter(solid, blur) + noise))
        result = segment(image, auto=True)
        assert result.voxels == pytest.approx(solid.sum(), rel=0.015)
        assert result.porosity.total < 0.0005
        assert result.porosity.resolved == 0


def test_the_envelope_decides_whether_a_channel_is_a_pore(tmp_path):
    part, auto = made("bracket"), automatic("bracket")
    channel, (other,) = channel_of(part), auto.readings[1:]
    assert diagnosed(auto, "envelope")[0]["figures"]["radius"] == auto.specimen["envelope"] == 0
    assert not inside(auto)[channel].any()
    assert auto.porosity.high < other["total"]
    assert not auto.warnings

    taken = segment(part.image, auto=True, interpretation=other["reading"])
    radius = taken.specimen["envelope"]
    given = segment(part.image, auto=True, envelope=radius, output=tmp_path / "a.json")
    assert f"radius is {radius:g} voxels" in other["says"]
    assert np.array_equal(inside(given), inside(taken))
    assert (given.labels[deepest(channel)], len(given.readings)) == (1, 1)
    assert segment(part.image, recipe=tmp_path / "a.json").porosity == given.porosity
    assert segment(part.image[::-1], like=tmp_path / "a.json").specimen["envelope"] == radius
    assert segment(part.image, recipe=tmp_path / "a.json", envelope="auto").voxels == auto.voxels


def test_a_larger_envelope_holds_more_up_to_the_convex_hull():
    from skimage.morphology import convex_hull_image

    part = parts.scene("gear", 0, 0.5)
    sizes = [segment(part.image, envelope=r, classes=2).voxels for r in (0, 3, 12, 2000)]
    assert sizes == sorted(set(sizes))
    assert sizes[-1] == pytest.approx(convex_hull_image(part.inside).sum(), rel=0.05)


@pytest.mark.parametrize("value", [-1, "wide", math.nan, True, 1e300])
def test_a_bad_envelope_is_refused(value):
    with pytest.raises(ValueError, match="envelope must be auto or a radius"):
        segment(made("cup").image, envelope=value)


def test_an_envelope_that_cannot_act_says_so(core):
    crop = scenes.scene("clean crop", 0).image
    for image, options in ((crop, {"auto": True}), (core.image, {"region": "all"})):
        (ignored,) = diagnosed(segment(image, envelope=5, **options), "option-ignored")
        assert ignored["figures"]["flag"] == "--envelope"


def test_a_crack_across_a_dense_core_stays_a_pore():
    s = scenes.Studio(1)
    s.pores = np.broadcast_to(abs(s.x + 0.1 * s.y) < 0.03, s.shape)
    scene = s.scan(s.r < 0.85)
    result = segment(scene.image, auto=True)
    assert result.porosity.total == pytest.approx(scene.porosity, abs=0.005)
    assert not diagnosed(result, "samples")


def test_stacked_discs_are_two_samples_however_they_lie():
    for image in (made("stacked discs").image, made("stacked discs").image.T):
        assert len(segment(image, auto=True, per_sample=True).samples) == 2


@pytest.mark.parametrize("kind", ["bracket", "felt", "beads in a tube"])
def test_the_way_that_a_sample_lies_does_not_matter(kind):
    image, total = made(kind).image, automatic(kind).porosity.total
    for turned in (image[::-1, :, ::-1], image.swapaxes(0, 1)):
        assert segment(turned, auto=True).porosity.total == pytest.approx(total, abs=0.005)


def test_an_outside_mark_takes_out_a_whole_channel():
    part = made("bracket")
    channel = channel_of(part)
    result = segment(part.image, auto=True, envelope=8, outside_at=[deepest(channel)])
    assert inside(result)[channel].mean() < 0.02
    assert inside(result)[part.inside].mean() > 0.99
    assert "marks-misplaced" not in codes(result)


def test_a_pore_mark_takes_in_a_whole_channel():
    part = made("bracket")
    channel = channel_of(part)
    result = segment(part.image, auto=True, pore_at=[deepest(channel)])
    assert inside(result)[channel].mean() > 0.95
    assert result.voxels < 1.05 * part.inside.sum()


def test_an_outside_mark_takes_out_the_gap_between_two_halves():
    s = scenes.Studio(2)
    gap = np.broadcast_to((abs(s.z) < 4 / s.shape[0]) & (s.r < 0.8), s.shape)
    s.pores = s.lowest(0.1) | gap
    scene = s.scan(s.r < 0.8)
    assert inside(segment(scene.image, auto=True))[gap].mean() > 0.9
    marked = segment(scene.image, auto=True, outside_at=[np.array(s.shape) // 2])
    assert inside(marked)[gap].mean() < 0.1
    assert marked.porosity.total == pytest.approx(s.pores[scene.inside & ~gap].mean(), abs=0.02)


def test_an_outside_mark_takes_out_a_tube_of_the_samples_own_grey():
    s = scenes.Studio(4)
    tube = np.broadcast_to((s.r >= 0.7) & (s.r < 0.88), s.shape)
    scene = s.scan(s.r < 0.7, 1.0 * tube)
    assert inside(segment(scene.image, auto=True))[tube].mean() > 0.95
    marked = segment(scene.image, auto=True, outside_at=[deepest(tube)])
    assert inside(marked)[tube].mean() < 0.1
    assert marked.porosity.total == pytest.approx(scene.porosity, abs=0.03)


def test_a_solid_mark_takes_in_a_part_that_was_left_out():
    s = scenes.Studio(5)
    chip = np.broadcast_to(np.hypot(s.y - 0.75, s.x - 0.75) < 0.1, s.shape)
    s.pores = s.pores & ~chip
    scene = s.scan((s.r < 0.6) | chip)
    assert not inside(segment(scene.image, auto=True))[chip].any()
    marked = segment(scene.image, auto=True, solid_at=[deepest(chip)])
    assert inside(marked)[chip].mean() > 0.9
    assert inside(marked)[~scene.inside].mean() < 0.02


@pytest.mark.parametrize("kind", ["dense pipe", "felt", "sealed foam"])
def test_a_true_mask_gives_the_true_result(kind):
    part = made(kind)
    result = segment(part.image, auto=True, mask=part.inside)
    assert np.array_equal(inside(result), part.inside)
    assert result.porosity.total == pytest.approx(part.porosity, abs=part.tolerance)


def test_a_true_mask_overrules_the_outline_and_a_loose_one_does_not():
    scene = mounts.scene("hollow", 2)
    filled = np.array([ndimage.binary_fill_holes(plane) for plane in scene.inside])
    result = segment(scene.image, auto=True, mask=filled)
    assert np.array_equal(inside(result), filled)
    assert "several-outlines" in codes(result)
    loose = segment(scene.image, auto=True, mask=ndimage.binary_dilation(filled, iterations=4))
    assert loose.porosity.total == pytest.approx(scene.porosity, abs=0.02)


def test_a_masked_hole_keeps_its_shape(scans):
    result = segment(scans / "bored-core" / "bored-core.tif", auto=True)
    image = tifffile.imread(scans / "bored-core" / "bored-core.tif")
    assert np.array_equal(inside(result), image != 0)


@pytest.mark.parametrize(
    ("name", "air", "most"), [("wood-stick", (1200, 500), 0.24), ("polymer-foam", (60, 200), 0.59)]
)
def test_noisy_air_round_a_real_sample_is_left_out(scans, name, air, most):
    region = inside(segment(scans / name / f"{name}.tif", region="sample", classes=2))
    assert not region[air]
    assert 0.9 * most < region.mean() < most


def test_the_specimen_has_its_volume_area_and_depths(tmp_path, capsys):
    z, y, x = np.ogrid[-20:20, -40:40, -40:40]
    radii = np.sqrt((2 * z) ** 2 + y**2 + x**2)
    labels = np.where(radii < 30, 2 - (radii < 4), 0).astype(np.uint8)
    tifffile.imwrite(tmp_path / "ball.tif", labels)
    flags = ["--pore", "1", "--outside", "0", "--voxel-size", "4,2,2um", "--json"]
    assert main(["measure", str(tmp_path / "ball.tif"), *flags]) == 0
    specimen = json.loads(capsys.readouterr().out)["specimen"]
    assert specimen["volume"] == pytest.approx(4 / 3 * math.pi * 60**3, rel=0.01)
    assert specimen["surface_area"] == pytest.approx(4 * math.pi * 60**2, rel=0.03)
    assert specimen["envelope"] is None

    noise = np.random.default_rng(0).normal(0, 5, labels.shape)
    result = segment(50 + 100 * (labels == 2) + noise, auto=True, voxel_size="4,2,2um")
    assert result.specimen["surface_area"] == pytest.approx(specimen["surface_area"], rel=0.03)
    surface = segmentation_of(result).labelled(result._findings.source).surface()
    assert surface.depths(np.array([[20, 40, 40], [20, 40, 60]])) == pytest.approx([60, 20], abs=3)


def test_the_stacks_faces_are_no_surface():
    scene = scenes.scene("bright rim", 0)
    radius = math.sqrt(scene.inside[0].sum() / math.pi)
    area = segment(scene.image, auto=True).specimen["surface_area"]
    assert area == pytest.approx(2 * math.pi * radius * len(scene.image), rel=0.05)
    crop = segment(scenes.scene("clean crop", 0).image, auto=True)
    assert crop.specimen == {"volume": crop.voxels, "surface_area": 0, "envelope": None}

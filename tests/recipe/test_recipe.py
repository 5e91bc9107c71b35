import json

import numpy as np
import pytest
import tifffile

from tests.helpers import codes, segment

CHOICES = [
    {},
    {"levels": "mean", "placement": "bayes", "slices": (2, 9)},
    {"classes": 5, "region": "cylinder", "margin": 7},
    {"roles": ["solid", "void", "void"], "region": "all"},
    {"mask": np.tri(160)},
    {"mask": np.random.default_rng(0).random((12, 160, 160)) < 0.5},
]


@pytest.mark.parametrize("options", CHOICES)
@pytest.mark.parametrize("name", ["a.tif.recipe.json", "a.tif"])
def test_a_recipe_repeats_labels_and_porosity(core_file, tmp_path, options, name):
    (tmp_path / "first").mkdir()
    first = segment(core_file, output=tmp_path / "first/a.tif", **options)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    again = segment(core_file, recipe=moved / name)
    assert np.array_equal(again.labels, first.labels)
    assert (again.porosity, again.evidence) == (first.porosity, first.evidence)


def test_on_another_scan_the_region_is_found_anew(core, core_file, tmp_path):
    first = segment(core_file, output=tmp_path / "r.json")
    other = np.pad(core.image, [(0, 0), (30, 0), (0, 9)])
    again = segment(other, recipe=tmp_path / "r.json")
    assert again.porosity.total == first.porosity.total
    assert again.evidence == ["manual", "manual"]


def test_a_changed_or_missing_mask_is_noticed(core_file, tmp_path):
    tifffile.imwrite(mask := tmp_path / "mask.tif", np.tri(160, dtype=np.uint8))
    segment(core_file, mask=mask, output=(recipe := tmp_path / "r.json"))
    tifffile.imwrite(mask, np.tri(160, k=9, dtype=np.uint8))
    assert codes(segment(core_file, recipe=recipe))[0] == "recipe-region-changed"
    mask.unlink()
    with pytest.raises(ValueError, match=r"mask\.tif is missing"):
        segment(core_file, recipe=recipe)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_recipe_saved_by_a_windows_editor(core_file, tmp_path, encoding):
    first = segment(core_file, output=(path := tmp_path / "r.json"))
    text = path.read_text().replace("\n", "\r\n").replace('"names": ["void', '"names": ["grès')
    path.write_bytes(text.encode(encoding))
    again = segment(core_file, recipe=path)
    assert again.porosity == first.porosity
    assert (again.classes[0]["name"] == "grès") != ("recipe-encoding" in codes(again))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 5}, "newer version"),
        ({"format": "one"}, "not a kdthresh recipe"),
        ({"thresholds": [9, 3]}, "ascending"),
        ({"thresholds": "12"}, "'thresholds' must be a list"),
        ({"levels": None}, "not valid"),
        ({"level_doubts": [float("nan"), 1]}, "not valid"),
        ({"roles": ["void", "solid"]}, "2 roles"),
        ({"region": {}}, "lacks 'region.kind'"),
        ({"colors": ['"><script>']}, "colors"),
    ],
)
def test_a_bad_recipe_is_named(core_file, tmp_path, change, message):
    segment(core_file, output=(path := tmp_path / "r.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=rf"r\.json.*{message}"):
        segment(core_file, recipe=path)


def test_a_recipe_does_not_mix_with_method_options(core_file, tmp_path):
    segment(core_file, output=tmp_path / "r.json")
    with pytest.raises(ValueError, match="Leave out levels"):
        segment(core_file, recipe=tmp_path / "r.json", levels="mean")

"""What users stored with a release opens whole, and repeats."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from kdthresh._formats.read import open_scan
from tests.helpers import segment

STORED = Path(__file__).parent / "stored"
POROSITIES = json.loads((STORED / "porosities.json").read_text())
FORMAT_3 = json.loads((STORED / "format-3-steps" / "figures.json").read_text())


@pytest.mark.parametrize("version", ["format-1", "format-2", "format-3"])
@pytest.mark.parametrize(
    "name", ["labels.tif", "labels.nrrd", "labels.mhd", "labels.zarr", "labels"]
)
def test_what_a_release_stored_still_opens_and_repeats(tmp_path, version, name):
    """These files are never written again: they stand for what users have on their disks."""
    folder = Path(shutil.copytree(STORED / version, tmp_path / "copy"))
    stored = open_scan(folder / name)
    again = segment(folder / "image.tif", recipe=folder / name)
    assert (stored.voxel_size, stored.unit) == ((4, 2, 2), "µm")
    assert np.array_equal(again.labels, stored.data)
    assert again.porosity.total == pytest.approx(
        float((folder / "porosity.txt").read_text()), abs=1e-12
    )


@pytest.mark.parametrize("name", POROSITIES)
def test_every_steps_model_repeats_its_labels_and_all_figures(name):
    figures = dict(POROSITIES[name])
    again = segment((STORED / name).with_name(figures.pop("image")), recipe=STORED / name)
    assert asdict(again.porosity) == pytest.approx(figures, abs=1e-12)
    if "labels" in name:
        assert np.array_equal(again.labels, open_scan(STORED / name).data)


@pytest.mark.parametrize("name", FORMAT_3)
def test_format_3_repeats_its_outlines_samples_points_and_pairs(name):
    folder, stored = STORED / "format-3-steps", FORMAT_3[name]
    per_sample = bool(stored["samples"])
    again = segment(folder / stored["image"], recipe=folder / name, per_sample=per_sample)
    assert np.array_equal(again.labels, open_scan(folder / name).data)
    assert asdict(again.porosity) == pytest.approx(stored["porosity"], abs=1e-12)
    assert [each.porosity.total for each in again.samples] == pytest.approx(stored["samples"])
    assert [each["total"] for each in again.readings] == pytest.approx(stored["readings"])
    assert len(again.warnings) == len(stored["warnings"])


@pytest.mark.parametrize("name", ["crop", "coarse"])
def test_stored_models_still_give_the_same_prepared_greys(name):
    """One has a bowl with no surface, and wide filters; the other an outline in coarse cells."""
    folder = STORED / "format-2"
    again = segment(folder / "image.tif", recipe=folder / f"{name}-prepared.nrrd")
    stored = open_scan(folder / f"{name}-prepared.nrrd").data
    assert np.array_equal(again.prepared, stored, equal_nan=True)


def test_a_recipe_for_imagej_signed_greys_gives_the_same_labels(tmp_path):
    folder = STORED / "misread"
    stored = folder / "signed-labels.nrrd"
    again = segment(folder / "signed.tif", recipe=stored, output=tmp_path / "new.json")
    assert np.array_equal(again.labels, open_scan(stored).data)
    total = float((folder / "signed-porosity.txt").read_text())
    assert (again.porosity.total, again.evidence) == (pytest.approx(total, abs=1e-9), ["valley"])
    assert ["labels are the same" in warning for warning in again.warnings] == [True]
    anew = segment(folder / "signed.tif", recipe=tmp_path / "new.json")
    assert (anew.thresholds, anew.warnings) == (again.thresholds, [])


def test_a_recipe_for_a_file_that_was_misread_warns_of_the_change():
    folder = STORED / "misread"
    again = segment(folder / "a_40x40x3_16bit_signed.raw", recipe=folder / "misread.json")
    assert "read this input wrongly: its type was taken to be '<u2'" in again.warnings[0]


def test_a_format_typed_as_a_float_is_read(tmp_path):
    folder = STORED / "format-1"
    text = (folder / "labels.tif.recipe.json").read_text()
    (tmp_path / "r.json").write_text(text.replace('"format": 1', '"format": 1.0'))
    again = segment(folder / "image.tif", recipe=tmp_path / "r.json")
    assert np.array_equal(again.labels, open_scan(folder / "labels.tif").data)

"""The pore space through `segment` and the report. tests/measure has the measurement itself."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from kdthresh._measure.connectivity.measured import PoreSpace, measure
from kdthresh._results.report import report_page
from kdthresh._segmentation.description import Source
from tests.foams import SOLID, VOID, foam
from tests.helpers import diagnosed, segment

CUBE = ((0, 10),) * 3


@pytest.fixture
def drilled():
    """A closed cavity of 2 × 3 × 4 voxels, and a channel along z."""
    image = np.full((10, 10, 10), SOLID, np.uint8)
    image[2:4, 1:4, 3:7] = image[:, 7, 8] = VOID
    return image


@pytest.fixture
def exported(tmp_path):
    """Gives an image's result, the rows of its pore table, and its report."""
    table, report = tmp_path / "pores.csv", tmp_path / "report.html"

    def export(image, **options):
        usual = {"thresholds": [100], "region": "all", "voxel_size": "4,2,0.5um"}
        result = segment(image, pore_table=table, report=report, **usual | options)
        rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
        return result, rows, report.read_text("utf-8")

    return export


def test_the_result_and_the_table_are_those_of_the_labels(drilled, exported):
    result, (cavity, channel), _ = exported(drilled)
    assert result.pore_space == PoreSpace(0.01, 0.024, (0.01, 0, 0), 2, (0.01, 0, 0), CUBE)
    assert (cavity["volume"], cavity["volume_unit"], channel["extent_z"]) == ("96", "µm³", "40")


def test_one_slice_of_a_stack_is_measured_in_2d(drilled, exported):
    result, (cavity, _), _ = exported(drilled, slices=(2, 3), connectivity=26)
    assert result.pore_space == PoreSpace(0, 0.13, (0, 0), 2, (0, 0), CUBE[1:])
    assert (cavity["volume"], cavity["volume_unit"], "centre_z" in cavity) == ("12", "µm²", False)


def test_a_unit_stays_text_in_the_report(drilled, exported):
    findings, source = exported(drilled)[0]._findings, Source(voxel_size=(1, 1, 1), unit='=<b>,"')
    measured = dict.fromkeys(findings.measured, measure(findings.found.labelled(source)))
    page = report_page(replace(findings, source=source, measured=measured), "")
    assert ("<b>" in page, "&lt;b&gt;" in page[page.index("Pore space") :]) == (False, True)


@pytest.mark.parametrize(
    ("threshold", "space"),
    [
        (5, PoreSpace(0, 0, (0, 0, 0), 0, (0, 0, 0), CUBE)),
        (250, PoreSpace(1, 0, (1, 1, 1), 1, (1, 1, 1), CUBE)),
    ],
)
def test_no_pores_and_only_pores_are_results(drilled, threshold, space, exported):
    result, rows, page = exported(drilled, thresholds=[threshold], levels=(VOID, SOLID))
    assert (result.pore_space, len(rows)) == (space, space.pores)
    assert ("Connected pores" in page) == bool(space.pores)


def test_the_report_gives_the_representative_volume(exported):
    # Independent voxels deviate by √(0.21 / side³): 0.011 at 12, and 0.007 at 16.
    *_, page = exported(foam((96, 96, 96)))
    assert "under 0.01 from boxes of 16 voxels a side (64 × 32 × 8 µm)" in page
    assert "equivalent diameter, µm" in page
    assert page.count("<circle") == 7
    assert "nan" not in page[page.index("Pore space") : page.index("Recipe")]


def test_the_report_says_that_a_thin_stack_has_no_representative_volume(exported):
    result, _, page = exported(foam((3, 64, 64)))
    assert diagnosed(result, "too-few-boxes")[0]["message"] in page
    assert "<circle" not in page

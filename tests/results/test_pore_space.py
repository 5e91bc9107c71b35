import codecs
import csv
import json
import math
import re

import numpy as np
import pytest

from kdthresh._measure.connectivity.pores import find_pores
from kdthresh._results import pore_table
from kdthresh._results.decimals import csv_lines
from kdthresh._results.export import Export, Morphology
from kdthresh._results.pore_space import PoreSpace, pore_sentences, pore_space, pore_space_object
from kdthresh._results.report import write_report
from kdthresh._segmentation.description import Source
from kdthresh._segmentation.description import Style
from tests.foams import SOLID, VOID, foam, segmented

CUBE = ((0, 10),) * 3
MICRONS = Source(voxel_size=(4.0, 2.0, 0.5), unit="µm")


@pytest.fixture
def drilled():
    """A closed cavity of 2 × 3 × 4 voxels, and a channel along z."""
    image = np.full((10, 10, 10), SOLID, np.uint8)
    image[2:4, 1:4, 3:7] = image[:, 7, 8] = VOID
    return image


@pytest.fixture
def rows_of(tmp_path):
    def rows(pores, source):
        pore_table.write_pore_table(tmp_path / "pores.csv", pores, source)
        with (tmp_path / "pores.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return rows


@pytest.fixture
def page_of(tmp_path):
    def page(found, source=MICRONS):
        job = Export("report", tmp_path / "report.html")
        write_report(job, found, source, Style(), Morphology(find_pores(found)))
        return job.path.read_text("utf-8")

    return page


def test_shares_json_and_words(drilled):
    pores = find_pores(segmented(drilled))
    assert pore_space(pores) == PoreSpace(0.01, 0.024, (0.01, 0, 0), 2, (0.01, 0, 0), CUBE)
    assert json.dumps(pore_space_object(pore_space(pores))) == (
        '{"open": 0.01, "closed": 0.024, "through": [0.01, 0.0, 0.0], "pores": 2, '
        '"through_box": [0.01, 0.0, 0.0], "box": [[0, 10], [0, 10], [0, 10]]}'
    )
    text = " ".join(pore_sentences(pores, MICRONS))
    for words in ("closed 0.0240, in 2 pores (6", "z 0.0100", "too small", "resolved pores only"):
        assert words in text
    assert "2D" not in text


def test_the_table_is_in_physical_units(drilled, rows_of, tmp_path):
    cavity, channel = rows_of(find_pores(segmented(drilled)), MICRONS)
    assert (tmp_path / "pores.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert float(cavity.pop("equivalent_diameter")) == pytest.approx((6 * 96 / math.pi) ** (1 / 3))
    assert cavity == {
        **{"pore": "1", "voxels": "24", "volume": "96", "open": "0"},
        **{"centre_z": "10", "centre_y": "4", "centre_x": "2.25"},
        **{"extent_z": "8", "extent_y": "6", "extent_x": "2"},
        **{"length_unit": "µm", "volume_unit": "µm³"},
    }
    assert (channel["pore"], channel["extent_z"], channel["open"]) == ("2", "40", "1")


def test_a_slice_has_areas_and_says_so(drilled, rows_of):
    pores = find_pores(segmented(drilled, slices=(2, 3)), 26)
    assert pore_space(pores) == PoreSpace(0, 0.13, (0, 0), 2, (0, 0), CUBE[1:])
    assert re.search("8 neighbours.*in 2D", " ".join(pore_sentences(pores, MICRONS)))
    cavity = rows_of(pores, MICRONS)[0]
    assert (cavity["volume"], cavity["volume_unit"], "centre_z" in cavity) == ("12", "µm²", False)
    assert float(cavity["equivalent_diameter"]) == pytest.approx(2 * math.sqrt(12 / math.pi))


def test_a_long_table_in_voxels(rows_of, tmp_path, monkeypatch):
    monkeypatch.setattr(pore_table, "ROWS", 50)
    pores = find_pores(segmented(foam((4, 12, 300), 0.1)))
    rows = rows_of(pores, Source())
    assert [int(row["pore"]) for row in rows] == list(range(1, len(pores.table) + 1))
    assert sum(int(row["volume"]) for row in rows if row["open"] == "0") == pores.closed
    assert max(float(row["centre_x"]) for row in rows) == 299
    assert rows[0]["length_unit"] == "voxels"
    assert (tmp_path / "pores.csv").read_bytes().isascii()


def test_numbers_of_any_size_keep_seven_digits():
    numbers = 10 ** np.random.default_rng(0).uniform(-30, 30, (500, 3))
    lines = csv_lines(numbers, b"\n").decode().replace(",\n", "\n").splitlines()
    assert np.allclose(np.loadtxt(lines, delimiter=","), numbers, rtol=5e-7, atol=0)
    exact = np.array([[0, 1000, 0.001, 123456789012, 9.99999999, 1e20]])
    assert csv_lines(exact, b"") == b"0,1000,0.001,123456789012,10,100000000000000000000,"


def test_odd_voxel_sizes(drilled, rows_of):
    pores = find_pores(segmented(drilled))
    assert rows_of(pores, Source(voxel_size=(-4, 2, 0.5), unit="µm")) == rows_of(pores, MICRONS)
    with pytest.raises(ValueError, match="Check the voxel size"):
        rows_of(pores, Source(voxel_size=(math.nan, 1, 1)))


def test_a_unit_stays_text(drilled, rows_of, page_of):
    found, source = segmented(drilled), Source(voxel_size=(1, 1, 1), unit='=<b>,"')
    assert rows_of(find_pores(found), source)[0]["length_unit"] == "'=<b>,\""
    assert "<b>" not in page_of(found, source)


@pytest.mark.parametrize(
    ("threshold", "space"),
    [
        (5, PoreSpace(0, 0, (0, 0, 0), 0, (0, 0, 0), CUBE)),
        (250, PoreSpace(1, 0, (1, 1, 1), 1, (1, 1, 1), CUBE)),
    ],
)
def test_no_pores_and_only_pores_are_results(drilled, threshold, space, rows_of, page_of):
    found = segmented(drilled, thresholds=[threshold], levels=(VOID, SOLID))
    pores = find_pores(found)
    assert pore_space(pores) == space
    assert len(rows_of(pores, MICRONS)) == space.pores
    assert ("Connected pores" in page_of(found)) == bool(space.pores)


def test_the_report_gives_the_representative_volume(page_of):
    # Independent voxels spread by √(0.21 / side³): 0.011 at 12, and 0.007 at 16.
    page = page_of(segmented(foam((96, 96, 96))))
    assert "under 0.01 from boxes of 16 voxels a side (64 × 32 × 8 µm)" in page
    assert "equivalent diameter, µm" in page
    assert page.count("<circle") == 7
    assert "nan" not in page[page.index("Pore space") : page.index("Recipe")]


def test_a_thin_stack_is_too_small_to_tell(page_of):
    page = page_of(segmented(foam((3, 64, 64))))
    assert "the scan is too small to tell" in page
    assert "<circle" not in page

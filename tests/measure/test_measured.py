"""What the front ends get from each row of the table of measurements."""

import codecs
import csv
import json
import math
import pickle
import re
import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pytest

from kdthresh._measure.connectivity import measured as pore_space
from kdthresh._measure.connectivity.measured import PoreSpace
from kdthresh._measure.csv_table import LongTable, write_table
from kdthresh._measure.decimals import csv_lines
from kdthresh._measure.sizes import measured as sizes
from kdthresh._measure.table import MEASUREMENTS, MeasurementOptions
from kdthresh._volume.machinery import spool
from kdthresh._volume.machinery.parallel import no_progress
from tests.foams import VOID, foam, labelled

CUBE = ((0, 10),) * 3
MICRONS = (4.0, 2.0, 0.5), "µm"
every_row = pytest.mark.parametrize("row", MEASUREMENTS, ids=lambda row: row.name)


def random_labels(shape, porosity=0.3):
    return np.where(foam(shape, porosity) == VOID, 1, 2).astype(np.uint8)


def pores_in(labels, *voxel_size):
    return pore_space.measure(labelled(labels, *voxel_size))


def text_of(measured):
    return " ".join(map(str, measured.diagnostics()))


@pytest.fixture
def drilled():
    """A closed cavity of 2 × 3 × 4 voxels, and a channel along z."""
    labels = np.full((10, 10, 10), 2, np.uint8)
    labels[2:4, 1:4, 3:7] = labels[:, 7, 8] = 1
    return labels


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.fixture
def rows_of(path):
    def rows(measured, name="pores"):
        write_table(path, measured.table(name))
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return rows


def test_the_table_imports_nothing_heavy():
    code = "import sys, kdthresh._measure.table; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_options_are_those_that_the_rows_name():
    named = [name for row in MEASUREMENTS for name in (row.name, *row.parameters, *row.products)]
    assert [option.name for option in fields(MeasurementOptions)] == named
    for parameter in (each for row in MEASUREMENTS for each in row.parameters.values()):
        assert parameter.check(None) == parameter.choices[0][1]


@every_row
@pytest.mark.parametrize("shape", [(9, 20, 20), (20, 20)])
@pytest.mark.parametrize("porosity", [0, 0.3, 1])
def test_every_form_survives_pickling(row, shape, porosity, rows_of, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 100)
    own = row.measure(labelled(random_labels(shape, porosity), *MICRONS), no_progress, None)
    copy = pickle.loads(pickle.dumps(own))
    assert json.loads(json.dumps(own.as_json(), allow_nan=False)) == copy.as_json()
    assert own.as_attribute() == copy.as_attribute()
    assert own.diagnostics() == copy.diagnostics()
    json.dumps([each.as_json() for each in own.diagnostics()], allow_nan=False)
    assert "%" not in text_of(own)
    assert (own.charts(0.1), own.places()) == (copy.charts(0.1), copy.places())
    for name in row.tables.values():
        assert next(iter(own.table(name)))
        assert rows_of(own, name) == rows_of(copy, name)
    for name in row.maps:
        assert np.array_equal(own.map(name), copy.map(name))
    if own.layer():
        assert np.array_equal(own.layer().voxels, copy.layer().voxels)


@every_row
def test_a_unit_stays_text(row, drilled, rows_of):
    measured = row.measure(labelled(drilled, (1, 1, 1), '=<b>,"'), no_progress, None)
    for name in row.tables.values():
        assert rows_of(measured, name)[0]["length_unit"] == "'=<b>,\""
    assert "<b>" not in measured.charts(0)


def test_porosities_json_and_notes(drilled):
    measured = pores_in(drilled, *MICRONS)
    assert measured.as_attribute() == PoreSpace(0.01, 0.024, (0.01, 0, 0), 2, (0.01, 0, 0), CUBE)
    assert json.dumps(measured.as_json()) == (
        '{"open": 0.01, "closed": 0.024, "through": [0.01, 0.0, 0.0], "pores": 2, '
        '"through_box": [0.01, 0.0, 0.0], "box": [[0, 10], [0, 10], [0, 10]]}'
    )
    text = text_of(measured)
    assert "closed porosity 0.0240, in 2 pores (6" in text
    for words in ("Percolating porosity: z 0.0100", "too small", "resolved pores only"):
        assert words in text
    assert "2D" not in text
    (cavity, inside), (channel, _) = measured.places()
    assert (cavity, channel[:15]) == ("Closed: 24 voxels, diameter 5.681 µm", "Open: 10 voxels")
    assert measured.layer().voxels[inside] == 2


def test_the_table_is_in_physical_units(drilled, rows_of, path):
    cavity, channel = rows_of(pores_in(drilled, *MICRONS))
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    assert float(cavity.pop("equivalent_diameter")) == pytest.approx((6 * 96 / math.pi) ** (1 / 3))
    assert cavity == {
        **{"pore": "1", "voxels": "24", "volume": "96", "open": "0"},
        **{"centre_z": "10", "centre_y": "4", "centre_x": "2.25"},
        **{"extent_z": "8", "extent_y": "6", "extent_x": "2"},
        **{"length_unit": "µm", "volume_unit": "µm³"},
    }
    assert (channel["pore"], channel["extent_z"], channel["open"]) == ("2", "40", "1")


def test_a_slice_has_areas_and_says_so(drilled, rows_of):
    scan = labelled(drilled, *MICRONS)
    scan = replace(scan, box=(slice(2, 3, 1), *scan.box[1:]))
    measured = pore_space.measure(scan, connectivity=26)
    assert measured.as_attribute() == PoreSpace(0, 0.13, (0, 0), 2, (0, 0), CUBE[1:])
    assert re.search("8 neighbours.*in 2D", text_of(measured))
    cavity = rows_of(measured)[0]
    assert (cavity["volume"], cavity["volume_unit"], "centre_z" in cavity) == ("12", "µm²", False)
    assert float(cavity["equivalent_diameter"]) == pytest.approx(2 * math.sqrt(12 / math.pi))


def test_a_long_table_in_voxels(rows_of, path, monkeypatch):
    monkeypatch.setattr(pore_space, "ROWS", 50)
    measured = pores_in(random_labels((4, 12, 300), 0.1))
    rows, pores = rows_of(measured), measured.pores
    assert [int(row["pore"]) for row in rows] == list(range(1, len(pores.table) + 1))
    assert sum(int(row["volume"]) for row in rows if row["open"] == "0") == pores.closed
    assert max(float(row["centre_x"]) for row in rows) == 299
    assert rows[0]["length_unit"] == "voxels"
    assert path.read_bytes().isascii()


def test_numbers_of_any_size_keep_seven_digits():
    numbers = 10 ** np.random.default_rng(0).uniform(-30, 30, (500, 3))
    lines = csv_lines(numbers, b"\n").decode().splitlines()
    assert np.allclose(np.loadtxt(lines, delimiter=","), numbers, rtol=5e-7, atol=0)
    exact = np.array([[0, 1000, 0.001, 123456789012, 9.99999999, 1e20]])
    assert csv_lines(exact, b"") == b"0,1000,0.001,123456789012,10,100000000000000000000"


@pytest.mark.parametrize(
    ("columns", "lines"),
    [
        ({"a": [1, 2], "b": [True, False]}, "a,b 1,1 2,0"),
        ({"a": [-1.5, math.nan]}, "a -1.5 nan"),
        ({"a": [1, 2], "b": ["x", "=y"]}, "a,b 1,x 2,'=y"),
        ({"a": ["x", "x"], "b": [1, 2]}, "a,b x,1 x,2"),
        ({"a": [], "b": []}, "a,b"),
    ],
)
def test_any_columns_are_written(columns, lines, path):
    run = {name: np.array(values) for name, values in columns.items()}
    for runs in ([run], LongTable(lambda _: run, 1)):
        write_table(path, runs)
        assert path.read_bytes().decode() == lines.replace(" ", "\r\n") + "\r\n"


def test_odd_voxel_sizes(drilled, rows_of):
    assert rows_of(pores_in(drilled, (-4, 2, 0.5), "µm")) == rows_of(pores_in(drilled, *MICRONS))
    with pytest.raises(ValueError, match="Check the voxel size"):
        rows_of(pores_in(drilled, (math.nan, 1, 1)))


@pytest.mark.parametrize(
    ("label", "space"),
    [
        (2, PoreSpace(0, 0, (0, 0, 0), 0, (0, 0, 0), CUBE)),
        (1, PoreSpace(1, 0, (1, 1, 1), 1, (1, 1, 1), CUBE)),
    ],
)
def test_no_pores_and_only_pores_are_results(label, space, rows_of):
    labels = np.full((10, 10, 10), label, np.uint8)
    measured = pores_in(labels, *MICRONS)
    assert measured.as_attribute() == space
    assert len(rows_of(measured)) == space.pores
    assert ("Connected pores" in measured.charts(0)) == bool(space.pores)
    sized = sizes.measure(labelled(labels))
    assert (sized.distribution(), sized.layer(), sized.charts(0)) == (None, None, "")
    assert rows_of(sized, "sizes") == [{"note": text_of(sized)}]


def test_the_representative_volume_is_given():
    # Independent voxels deviate by √(0.21 / side³): 0.011 at 12, and 0.007 at 16.
    measured = pores_in(random_labels((96, 96, 96)), *MICRONS)
    assert "under 0.01 from boxes of 16 voxels a side (64 × 32 × 8 µm)" in text_of(measured)
    page = measured.charts(0)
    assert "equivalent diameter, µm" in page
    assert page.count("<circle") == 7
    assert "nan" not in page


def test_a_thin_stack_has_no_representative_volume():
    measured = pores_in(random_labels((3, 64, 64)))
    assert "too-few-boxes" in [each.code for each in measured.diagnostics()]
    assert "<circle" not in measured.charts(0)


def test_each_bar_of_the_distribution_can_be_shown_alone(drilled):
    measured = sizes.measure(labelled(drilled, *MICRONS))
    bars = measured.distribution()
    assert (bars.axis, bars.reliable_from) == ("diameter, µm", 12)
    for index, porosity in enumerate(bars.porosity):
        layer = measured.layer(tuple(bars.edges[index : index + 2]))
        assert np.count_nonzero(layer.voxels) / drilled.size == pytest.approx(porosity)
    assert layer.limits == (0, pytest.approx(np.max(measured.map("size_map"))))


def test_a_negative_sub_resolution_porosity_is_not_shown(drilled):
    measured = sizes.measure(labelled(drilled))
    assert "sub-resolution porosity, 0.0250" in measured.charts(0.025)
    assert measured.charts(-0.025) == measured.charts(0)
    assert "sub-resolution" not in measured.charts(0)

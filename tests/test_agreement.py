"""The figures and messages of one result agree with each other."""

import json
import re

import numpy as np
import pytest

from kdthresh._cli import main
from kdthresh._method.porosity import Porosity
from kdthresh._results.text import PorosityText
from tests.helpers import segment

SAND, MEDICAL = "sand/sand_200x200x100_uint8.raw", "medical/medical.tif"


def warned(result):
    return {each["code"]: each for each in result.diagnostics if each["severity"] == "warning"}


def test_a_resolved_porosity_above_the_range_is_explained(scans, tmp_path, capsys):
    flags = ["segment", str(scans / SAND), "--auto", "--thresholds", "90"]
    assert main([*flags, "--json"]) == main([*flags, "--report", str(tmp_path / "r.html")]) == 0
    line, *printed = capsys.readouterr().out.splitlines()
    porosity, (warning,) = json.loads(line)["porosity"], json.loads(line)["warnings"]
    assert porosity["resolved"] > porosity["high"]
    assert porosity["unresolved"] < 0
    assert "partly solid" in warning
    page = (tmp_path / "r.html").read_text("utf-8")
    for text in (" ".join(printed), page):
        assert "sub-resolution 0.000" in text
    in_use = re.search(r"\(in use\)<td>[^<]*<td>([\d.]+)<td>([\d.]+)", page).groups()
    assert in_use == (f"{porosity['total']:.3f}", f"{porosity['resolved']:.3f}")


def test_a_guessed_end_point_stays_a_guess_until_it_is_given(scans, tmp_path):
    solid = segment(scans / MEDICAL, auto=True, levels=("peak", 1900), output=tmp_path / "r.json")
    assert "no-void-level" in warned(solid)
    assert solid.porosity.solid_level == 1900
    assert solid.porosity.low < 0.207 < solid.porosity.high
    again = segment(scans / MEDICAL, recipe=tmp_path / "r.json")
    assert again.porosity == solid.porosity
    assert "no-void-level" in warned(again)
    both = segment(scans / MEDICAL, auto=True, levels=(-1000, 1900))
    void = segment(scans / MEDICAL, auto=True, levels=(-1000, "peak"))
    assert "no-void-level" not in warned(both) | warned(void)


def test_the_region_wins_over_an_outside_point(core):
    alone = segment(core.image, region="cylinder")
    result = segment(core.image, region="cylinder", outside_at=[(3, 2, 2)])
    assert result.porosity == alone.porosity
    assert warned(result)["option-ignored"]["figures"]["flag"] == "--outside-at"


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"pore_class": 2}, "--pore-class"),
        ({"thresholds": [15000, 25000], "placement": "bayes"}, "--placement"),
        ({"thresholds": [15000, 25000], "classes": "auto"}, "--classes"),
        ({"void": "bright", "roles": "void,porous,solid"}, "--void"),
        ({"auto": True, "formula": "classes", "match_porosity": 0.32}, "--formula"),
        ({"pore_at": [(3, 80, 80)], "roles": "void,solid", "formula": "linear"}, "--pore-at"),
        ({"dtype": "uint8"}, "--dtype"),
        ({"per_frame": True}, "--per-frame"),
        ({"auto": True, "margin": 3, "mask": None, "crop": True}, "--margin"),
    ],
)
def test_an_option_that_does_nothing_is_named(core, options, flag):
    options = dict(options)
    image = core.image[:, 40:120, 40:120] if options.pop("crop", False) else core.image
    (warning,) = [w for w in segment(image, **options).warnings if "has no effect" in w]
    assert warning.startswith(flag)


def test_auto_beside_a_recipe_is_named_and_options_that_work_are_not(core, tmp_path):
    files = {"pore_mask": tmp_path / "m.tif", "output": tmp_path / "r.json"}
    first = segment(core.image, pore_class=2, outside_at=[], void="dark", **files)
    assert "option-ignored" not in warned(first)
    again = segment(core.image, recipe=tmp_path / "r.json", auto=True)
    assert warned(again)["option-ignored"]["figures"]["flag"] == "--auto"


@pytest.mark.parametrize(
    ("total", "low", "high", "shown"),
    [
        (0.00052, 0.00031, 0.00071, "0.00052 (range 0.00031 to 0.00071)"),
        (0.2071, 0.2001, 0.2143, "0.2071 (range 0.2001 to 0.2143)"),
        (0.4108, 0.3866, 0.4351, "0.411 (range 0.387 to 0.435)"),
        (0.0004, -1e-9, 0.4, "0.00 (range 0.00 to 0.40)"),
        (0.25, 0.25, 0.25, "0.2500 (no range)"),
        (0.000031, 0.000031, 0.000031, "0.000031 (no range)"),
    ],
)
def test_a_porosity_has_the_digits_that_its_range_supports(total, low, high, shown):
    text = PorosityText(Porosity(total, total, 0, low, high, 0, 1))
    assert f"{text.total} ({text.range})" == shown


def test_a_readout_has_one_notation(core_file, capsys):
    assert main(["segment", str(core_file), "--auto", "--pore-space"]) == 0
    figures = capsys.readouterr().out.partition("Volume fraction")[2]
    assert "%" not in figures
    (line,) = (each for each in figures.splitlines() if each.startswith("Porosity"))
    assert len({len(digits) for digits in re.findall(r"\.(\d+)", line)}) == 1


def test_notes_and_warnings_are_made_from_the_diagnostics(core):
    result = segment(np.pad(core.image, 3), classes=6, sizes=True)
    sentences = {"note": [], "warning": []}
    for each in json.loads(json.dumps(result.diagnostics)):
        assert re.fullmatch("[a-z0-9-]+", each["code"])
        assert "--" not in each["message"] or each["code"] == "option-ignored"
        sentences[each["severity"]].append(
            " ".join(filter(None, (each["message"], each["remedy"])))
        )
    assert (result.notes, result.warnings) == (sentences["note"], sentences["warning"])
    assert all(sentences.values())

"""The recipe's format: its keys, its migrations, and the errors for a badly edited one."""

import json
import subprocess
import sys
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from kdthresh._diagnostics import Diagnostic, Remedy
from kdthresh._formats.read import open_scan
from kdthresh._recipe.migrations import migrated
from kdthresh._recipe.reading import parse_recipe
from kdthresh._recipe.schema import as_json
from kdthresh._recipe.validation import validated
from tests.helpers import segment

STORED = Path(__file__).parents[1] / "released" / "stored"
FORMAT_3 = ["format-3/labels.tif"]
FORMAT_3 += sorted(f"format-3-steps/{at.name}" for at in STORED.glob("format-3-steps/*-labels.tif"))
PAIR = "format-3-steps/pair-labels.tif"


def stored(name="format-3/labels.tif"):
    return json.loads(open_scan(STORED / name).recipe)


def parsed(fields):
    return parse_recipe(json.dumps(fields), Path("r.json"))


def edited(fields, path, value):
    *above, key = (int(part) if part.isdigit() else part for part in path.split("."))
    reduce(getitem, above, fields)[key] = value
    return fields


def _without_given_levels(fields):
    samples = [_without_given_levels(each) for each in fields["samples"]]
    return {key: at for key, at in fields.items() if key != "given_levels"} | {"samples": samples}


@pytest.mark.parametrize("name", FORMAT_3)
def test_every_released_key_and_number_is_written_again_and_no_other(name):
    """This fails if a stored dataclass gains or renames a field, which would change the format."""
    fields = migrated(stored(name))
    written = json.loads(json.dumps(as_json(validated(fields))))
    assert _without_given_levels(written) == fields


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"region": "all", "slices": (1, 4)}])
def test_loading_and_writing_gives_the_same_text(tmp_path, options):
    segment(STORED / "format-3/image.tif", output=tmp_path / "r.json", **options)
    fields = json.loads((tmp_path / "r.json").read_text())
    assert fields["format"] == 4
    assert json.dumps(as_json(validated(fields))) == json.dumps(fields)


@pytest.mark.parametrize("number", [0.1 + 0.2, 5e-324, -0.0, 2.0**53 + 2, -3.4e38, float("nan")])
def test_numbers_are_kept_exactly(number):
    fields = edited(stored("format-1/labels.tif"), "region.padding.value", number)
    assert repr(parsed(fields).region.padding.value) == repr(number)


def test_format_1_becomes_a_plain_recipe():
    fields = migrated(stored("format-1/labels.tif") | {"formula": "classes", "steps": 1})
    assert (fields["format"], fields["formula"]) == (4, "linear")
    assert (parsed(fields).steps, parsed(fields).preparation) == (None, None)


def test_the_padding_and_the_cylinder_are_written_again():
    fields = stored("format-1/labels.tif")
    assert as_json(validated(migrated(fields)))["region"].items() >= fields["region"].items()


def test_format_2_gets_the_defaults_of_format_3():
    recipe = validated(migrated(stored("format-2/labels.tif")))
    assert (recipe.preparation.interpretations, recipe.preparation.rings) == ((), None)
    assert (recipe.found_roles, recipe.pair, recipe.samples) == (False, None, ())


def test_format_3_sentences_become_diagnostics():
    fields = stored(PAIR)
    fields["region"]["doubts"] = ["Is {this} right? Use --region all."]
    fields["pair"] |= {"notes": ["A note."], "doubts": ["A warning."]}
    recipe = parsed(fields | {"samples": [fields]})
    for each in (recipe, *recipe.samples):
        assert (*each.region.diagnostics, *each.pair.diagnostics) == (
            Diagnostic("older-recipe", "warning", "Is {this} right? Use --region all."),
            Diagnostic("older-recipe", "note", "A note."),
            Diagnostic("older-recipe", "warning", "A warning."),
        )


def test_the_sentences_that_format_3_stored_come_back_word_for_word():
    seen = []
    for fields in map(stored, FORMAT_3):
        recipe, pair = parsed(fields), fields["pair"] or {"notes": [], "doubts": []}
        found = (*recipe.region.diagnostics, *(recipe.pair.diagnostics if recipe.pair else ()))
        assert list(map(str, found)) == fields["region"]["doubts"] + pair["notes"] + pair["doubts"]
        seen += found
    assert {each.code for each in seen} == {"older-recipe"}
    assert {each.severity for each in seen} == {"note", "warning"}


def test_a_diagnostic_is_stored_whole():
    recipe = validated(migrated(stored()))
    remedy, figures = Remedy("Do this.", "--region all"), {"share": 0.25, "slices": [1, 2]}
    recipe.region.diagnostics = (Diagnostic("since-removed", "warning", "Hm.", remedy, figures),)
    (again,) = parsed(as_json(recipe)).region.diagnostics
    assert (again, again.figures) == (recipe.region.diagnostics[0], figures)


@pytest.mark.parametrize(
    ("change", "given"),
    [
        ({"level_doubts": [0, 0]}, (True, True)),
        ({"level_doubts": None}, (True, True)),
        ({"level_doubts": [0, 0.5]}, (False, False)),
        ({"format": 4, "level_doubts": [0, 0]}, (True, True)),
        ({"format": 4, "given_levels": [False, True]}, (False, True)),
    ],
)
def test_given_levels_follow_from_the_uncertainties_unless_stored(change, given):
    assert validated(migrated(stored() | change)).given_levels == given


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("thresholds.0", True, "'thresholds[0]' must be a number, not true"),
        ("levels.1", "170", "'levels[1]' must be a number, not \"170\""),
        ("levels", [1, 1], "'levels' must be two different grey values, not [1, 1]"),
        ("format", True, "it has no format number"),
        ("pore_at", [[1, True, 3]], "'pore_at[0][1]' must be a number, not true"),
        ("given_levels", [1, 0], "'given_levels[0]' must be true or false, not 1"),
        ("region", [], "'region' must be an object with keys, not []"),
        ("region.kind", "ball", "'kind' in region must be 'auto', 'all', 'cylinder' or 'sample'"),
        ("region.doubts", "Hm.", "'doubts' in region must be a list of sentences"),
        ("region.lettering.0.0", -1, "'lettering[0][0]' in region must be a whole number from 0"),
        ("region.envelope", None, "it must have an envelope in its region"),
        ("region.envelope.stride", 1.5, "'stride' in region.envelope must be a whole number"),
        ("region.envelope.body.shape", [6, 9999, 9999], "in region.envelope.body must span 1 to"),
        ("region.envelope.body.changes", "AAAA", "'body' in region.envelope must have undamaged"),
        ("steps.rims", "no", "'rims' in steps must be true or false"),
        ("preparation.bins", {"first": 0}, "it lacks 'step' in preparation.bins"),
        ("preparation.shading.voids", [], "'shading' in preparation must have as many voids"),
        (
            "preparation.filters.widths.1",
            12,
            "'widths[1]' in preparation.filters must be from 0 to 8 voxels, not 12",
        ),
        (
            "preparation.readings.0.materials.1.level.doubt",
            float("nan"),
            "'doubt' in preparation.readings[0].materials[1].level must be a number between",
        ),
        ("samples", [{"thresholds": [1]}], "it lacks 'levels' in samples[0]"),
    ],
)
def test_an_error_names_the_key_and_the_fault(path, value, message):
    with pytest.raises(ValueError, match=r"^Cannot read r\.json") as raised:
        parsed(edited(stored(), path, value))
    assert message in str(raised.value)
    assert "pydantic" not in str(raised.value)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        *((key, None) for key in ("product", "formula", "pore_at", "region.margin", "image")),
        *((key, False) for key in ("pair", "region.cylinder", "preparation.rings")),
        ("region.slices", [1.0, None]),
        ("steps.denoise", "off"),
        ("solid_at", [1, 2.2, 3]),
        ("names", [1, 2, 3]),
        ("roles.0", " void"),
        ("evidence", ["valley"]),
        ("comment", "Checked on Monday."),
    ],
)
def test_what_people_type_is_read(path, value):
    assert parsed(edited(stored(), path, value)).settings.thresholds == (73.375, 137.625)


def test_writing_a_recipe_does_not_import_pydantic(tmp_path):
    code = "from kdthresh import segment; from sys import argv, modules\n"
    code += "segment(argv[1], output=argv[2]); print(*modules)"
    command = [sys.executable, "-c", code, STORED / "format-1/image.tif", tmp_path / "a.tif"]
    assert "pydantic" not in subprocess.check_output(command, text=True).split()
    assert (tmp_path / "a.tif.recipe.json").exists()

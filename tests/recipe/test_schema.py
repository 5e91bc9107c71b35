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
from kdthresh._recipe.schema import validated
from kdthresh._recipe.writing import as_json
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


def _as_format_3(fields):
    """Leave out what format 4 added, and what depends on where the files lie."""
    added = {"given_levels", "marks", "marked", "edits", "values", "void"}
    kept = {key: value for key, value in fields.items() if key not in added}
    kept["region"] = {k: v for k, v in kept["region"].items() if k not in ("radius", "drawn")}
    if made := kept["preparation"]:
        made.pop("is_marked", None)
        for material in (each for own in made["readings"] for each in own["materials"]):
            material.pop("holds", None)
    for part in ("image", "pair"):
        kept[part] = kept[part] and kept[part] | {"file": None}
    return kept | {"samples": list(map(_as_format_3, fields["samples"]))}


@pytest.mark.parametrize("name", FORMAT_3)
def test_every_released_key_and_number_is_written_again_and_no_other(name, tmp_path):
    """This fails if a stored dataclass gains or renames a field, which would change the format."""
    fields, path = migrated(stored(name)), tmp_path / "r.json"
    (image,) = STORED.glob(f"format-3*/{fields['image']['name']}")
    segment(image, recipe=STORED / name, per_sample=bool(fields["samples"]), output=path)
    written = _as_format_3(json.loads(path.read_text()))
    for each in (written, *written["samples"]):
        each["product"] = "labels"
    assert written == _as_format_3(fields)


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"region": "all", "slices": (1, 4)}])
def test_loading_and_writing_gives_the_same_text(tmp_path, options):
    first, second, image = tmp_path / "a.json", tmp_path / "b.json", STORED / "format-3/image.tif"
    segment(image, output=first, **options)
    segment(image, recipe=first, output=second)
    assert json.loads(first.read_text())["format"] == 4
    assert first.read_text() == second.read_text()


@pytest.mark.parametrize("number", [0.1 + 0.2, 5e-324, -0.0, 2.0**53 + 2, -3.4e38, float("nan")])
def test_numbers_are_kept_exactly(number):
    fields = edited(stored("format-1/labels.tif"), "region.padding.value", number)
    assert repr(parsed(fields).region.padding.value) == repr(number)


def test_format_1_becomes_a_plain_recipe():
    fields = migrated(stored("format-1/labels.tif") | {"formula": "classes", "steps": 1})
    assert (fields["format"], fields["formula"]) == (4, "linear")
    assert (parsed(fields).settings.steps, parsed(fields).preparation) == (None, None)


def test_the_padding_and_the_cylinder_are_written_again(tmp_path):
    name, path = "format-1/labels.tif", tmp_path / "r.json"
    segment(STORED / "format-1/image.tif", recipe=STORED / name, output=path)
    assert json.loads(path.read_text())["region"].items() >= stored(name)["region"].items()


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
    remedy, figures = Remedy("Do this.", "--region all"), {"fraction": 0.25, "slices": [1, 2]}
    first = Diagnostic("since-removed", "warning", "Hm.", remedy, figures)
    fields = edited(migrated(stored()), "region.diagnostics", as_json([first]))
    (again,) = parsed(fields).region.diagnostics
    assert (again, again.figures) == (first, figures)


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
    assert tuple(end.is_given for end in parsed(stored() | change).settings.end_points) == given


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("thresholds.0", True, "'thresholds[0]' must be a valid number, but is true"),
        ("levels.1", "170", "'levels[1]' must be a valid number, but is \"170\""),
        ("levels", [1, 1], "levels must be two different grey values"),
        ("format", True, "it has no format number"),
        ("pore_at", [[1, True, 3]], "'pore_at[0][1]' must be a valid number, but is true"),
        ("given_levels", [1, 0], "'given_levels[0]' must be a valid boolean, but is 1"),
        ("region", [], "'region' must be an object with keys, but is []"),
        ("region.kind", "ball", "'region.kind' must be 'auto', 'all', 'cylinder' or 'sample'"),
        ("region.doubts", "Hm.", "'region.doubts' must be a list of sentences"),
        ("region.lettering.0.0", -1, "'region.lettering[0][0]' must be greater than or equal to 0"),
        ("region.envelope", None, "needs 'region.envelope', which is missing"),
        ("region.envelope.stride", 1.5, "'region.envelope.stride' must be a valid integer"),
        ("region.envelope.body.shape", [6, 9999, 9999], "'region.envelope.body' must span 1 to"),
        ("region.envelope.body.changes", "AAAA", "'region.envelope.body' must have undamaged"),
        ("steps.rims", "no", "'steps.rims' must be a valid boolean"),
        ("preparation.bins", {"first": 0}, "it lacks 'preparation.bins.step'"),
        ("preparation.shading.voids", [], "'preparation.shading' must have as many voids"),
        ("preparation.filters.widths.1", 12, "widths[1]' must be less than or equal to 8"),
        ("preparation.readings.0.materials.1.level.doubt", float("nan"), "level.doubt' must be a"),
        ("samples", [{"thresholds": [1]}], "it lacks 'samples[0].levels'"),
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
        ("region.cylinder", {}),
        ("roles.0", " void"),
        ("evidence", ["valley"]),
        ("comment", "Checked on Monday."),
    ],
)
def test_what_people_type_is_read(path, value):
    assert parsed(edited(stored(), path, value)).settings.thresholds.greys.tolist() == [
        73.375,
        137.625,
    ]


def test_writing_a_recipe_does_not_import_pydantic(tmp_path):
    code = "from kdthresh import segment; from sys import argv, modules\n"
    code += "segment(argv[1], output=argv[2]); print(*modules)"
    command = [sys.executable, "-c", code, STORED / "format-1/image.tif", tmp_path / "a.tif"]
    assert "pydantic" not in subprocess.check_output(command, text=True).split()
    assert (tmp_path / "a.tif.recipe.json").exists()

"""The table of formats, against all else that lists them."""

import re
from pathlib import Path

from npe2 import PluginManifest

from kdthresh import _formats
from kdthresh._formats.table import FORMATS, load

ROOT = Path(__file__).parents[2]


def documented(section):
    text = (ROOT / "docs/formats.md").read_text("utf-8").split(f"\n## {section}\n")[1]
    lines = re.search(r"(^\|.*\n)+", text, re.MULTILINE)[0].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:]] for line in lines]


def suffixes(cell):
    return set(re.findall(r"`(\.[\w.]+)`", cell))


def test_napari_is_offered_what_the_table_lists():
    offered = PluginManifest.from_file(ROOT / "napari.yaml").contributions
    dropped = {s for row in FORMATS for s in (row.suffixes if row.dropped is None else row.dropped)}
    patterns = {pattern.lower() for pattern in offered.readers[0].filename_patterns}
    assert patterns == {"*" + suffix for suffix in (*dropped, ".json")}  # recipes
    # A folder has no suffix to offer, and .raw is only a second name for .mhd.
    written = {suffix for row in FORMATS for suffix in row.writes} - {"", ".raw"}
    assert set(offered.writers[0].filename_extensions) == written


def test_the_manual_lists_what_the_table_does():
    read = {name: suffixes(names) for name, names, *_ in documented("Reading")}
    assert read == {row.name: set(row.suffixes) for row in FORMATS}
    written = sorted(sorted(suffixes(names)) for names, *_ in documented("Writing"))
    assert written == sorted(sorted(filter(None, row.writes)) for row in FORMATS if row.writes)


def test_every_module_is_in_the_table_and_does_what_its_row_says():
    modules = {path.stem for path in Path(_formats.__file__).parent.glob("[a-z]*")}
    listed = {row.reader.split(".")[0] for row in FORMATS}
    shared = {"errors", "export_layout", "file_names", "header_text", "space", "storage"}
    assert modules - listed - shared == {"painting", "read", "scan", "table", "write"}
    for row in FORMATS:
        assert callable(load(row.reader).read)
        assert bool(row.writes) == bool(row.writer and callable(load(row.writer).write))

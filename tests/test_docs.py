"""The manual's examples run beside a core.tif, and its lists are complete."""

import os
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from kdthresh import _diagnostics
from kdthresh._cli import main
from kdthresh._measure.table import MEASUREMENTS

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [page.name for page in sorted(DOCS.glob("*.md")) if BLOCK.search(page.read_text("utf-8"))]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, core_file):
    blocks = BLOCK.findall((DOCS / page).read_text("utf-8"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, shell in (("python", [sys.executable, "-c"]), ("sh", ["bash", "-ec"])):
        script = "\n".join(code for kind, code in blocks if kind == language)
        options = {"cwd": core_file.parent, "env": os.environ | {"PATH": path}}
        done = subprocess.run([*shell, script], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr


def test_every_option_is_in_the_reference(capsys):
    with pytest.raises(SystemExit):
        main(["segment", "--help"])
    options = set(re.findall(r"--[a-z-]+[a-z]", capsys.readouterr().out)) - {"--help"}
    assert options <= set(re.findall(r"--[a-z-]+", (DOCS / "command.md").read_text("utf-8")))


def test_every_diagnostic_is_listed_once_with_its_severity():
    for module in pkgutil.iter_modules(_diagnostics.__path__, f"{_diagnostics.__name__}."):
        import_module(module.name)
    for row in MEASUREMENTS:
        import_module(row.module)
    page = (DOCS / "diagnostics.md").read_text("utf-8").split("\n## Codes\n")[1]
    listed = re.findall(r"^\| `(.+?)` \| (.+?) \|", page, re.MULTILINE)
    declared = [(code, kind.severity) for code, kind in _diagnostics.KINDS.items()]
    assert set(listed) == set(declared)
    assert len(listed) == len(declared), "A code is listed twice."

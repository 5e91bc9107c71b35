"""What the benchmarks share: where the real scans are, and how figures are printed."""

import argparse
import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SCANS = ROOT.parent / "shared" / "scans"


def real_scans(prefixes=("", "more-")):
    """Return each scan's input and accepted ranges, by name. Those of "marked-" have marks too."""
    lists = (json.loads((SCANS / f"{each}porosities.json").read_text()) for each in prefixes)
    return {scan["input"].split("/")[0]: scan for scans in lists for scan in scans}


def print_table(title, header, rows):
    """Print Markdown, as the docs hold it."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def parser_for(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    return parser

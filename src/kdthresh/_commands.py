"""What `kdthresh demo`, `view`, `segment` and `measure` do. Each returns the exit status."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from json import dumps
from pathlib import Path
from typing import TypeVar

from tqdm import tqdm

from kdthresh import _sample
from kdthresh._batch_names import expanded, names_of
from kdthresh._diagnostics.analysis import GIVEN
from kdthresh._flags import flag_name
from kdthresh._formats.scan import with_voxel_size
from kdthresh._jit import on_compiling
from kdthresh._options import CommonOptions, LabelOptions, Options
from kdthresh._pipeline.counting import Stage
from kdthresh._pipeline.inputs import open_image
from kdthresh._pipeline.request import Request, require_distinct
from kdthresh._pipeline.run import run
from kdthresh._plugin.launch import open_viewer, why_no_window
from kdthresh._plugin.viewer.reader import is_recipe
from kdthresh._results.batch import Entry, is_page, porosity_text, write_summary
from kdthresh._results.export import PRODUCTS, Export
from kdthresh._results.result import Result
from kdthresh._results.text import describe, table
from kdthresh._volume.machinery.parallel import Progress

COMPILING = "Compiling for this computer. That happens once, so this first run takes longer."
Given = TypeVar("Given", bound=CommonOptions)
BAR_DELAY = 0.3
"""Seconds of work before a progress bar appears."""


def announcing_compilation() -> AbstractContextManager[None]:
    return on_compiling(lambda: tqdm.write(COMPILING, sys.stderr))


def demo(options: Options) -> int:
    core, obstacle = _sample.whole_scan(), why_no_window()
    names = (Path(f"kdthresh-demo{f'-{n}' if n > 1 else ''}.tif") for n in itertools.count(1))
    unused = (name for name in names if not any(Path().glob(f"{name}*")))
    output = next(unused) if obstacle else None
    result = run(core.image, Request.checked(replace(options, auto=True, output=output)))
    print(describe(core.name, result._findings))
    print(f"The sample was generated with a porosity of {core.porosity:.4f}.", flush=True)
    if output:
        print(f"{obstacle}\nThe labels are in {output.absolute()}")
    else:
        open_viewer(core=core)
    return 0


def view(options: Options, input: str | None) -> int:
    recipe, scan = input if input and is_recipe(input) else None, None
    if input and not recipe:
        scan = with_voxel_size(open_image(input, options), options.voxel_size)
    if obstacle := why_no_window():
        raise ValueError(f"{obstacle} `kdthresh segment` works without a window.")
    open_viewer(scan=scan, recipe=recipe)
    return 0


def segment(options: Options, inputs: list[str], summary: str | None, json: bool) -> int:
    return _run_all(Request.checked, options, inputs, summary, json)


def measure(options: LabelOptions, inputs: list[str], summary: str | None, json: bool) -> int:
    return _run_all(Request.for_labels, options, inputs, summary, json)


def _run_all(
    check: Callable[[Given], Request],
    options: Given,
    inputs: list[str],
    summary: str | None,
    json: bool,
) -> int:
    inputs = expanded(inputs)
    protected = tuple(Path(name).absolute() for name in inputs)
    sheets = [summary] if summary else []
    if len(inputs) > 1 and options.report and "{name}" not in str(options.report):
        sheets, options = [*sheets, str(options.report)], replace(options, report=None)
    requests = [check(_for_input(options, n, len(inputs))) for n in names_of(inputs)]
    protected += tuple(file for each in requests for file in each.files)
    summaries = [Export("summary", Path(each), options.overwrite) for each in sheets]
    require_distinct([*(export for each in requests for export in each.exports), *summaries])
    for sheet in summaries:
        sheet.check(protected)
    entries, has_page = [], any(is_page(sheet.path) for sheet in summaries)
    for name, request in zip(inputs, requests, strict=True):
        try:
            with _progress_bar() as stage:
                result = run(name, request, stage, protected)
            entries.append(Entry.of(name, result, with_picture=has_page))
        except (ValueError, OSError, MemoryError) as error:
            if len(inputs) == 1:
                raise
            entries.append(Entry.failed(name, error))
        if json:
            lines = (dumps({"input": name} | each) for each in entries[-1].outcomes)
            print(*lines, sep="\n", flush=True)
        elif len(inputs) == 1:
            _print_result(name, result, request)
        _print_warnings(entries[-1])
    if not json and sum(len(entry.outcomes) for entry in entries) > 1:
        _print_table(entries, requests[0].options)
    for sheet in summaries:
        write_summary(sheet.path, entries, overwrite=sheet.overwrite, inputs=protected)
    return 2 if any("error" in entry.outcomes[0] for entry in entries) else 0


def _for_input(options: Given, name: str, inputs: int) -> Given:
    files = {
        option: file
        for option in (*PRODUCTS, "saturated", "marks", "edits")
        if (file := getattr(options, option, None)) is not None
    }
    for option, file in files.items():
        if inputs > 1 and "{name}" not in file:
            flag = flag_name(option)
            raise ValueError(f"With several inputs, put {{name}} in {flag}: each needs a file.")
    return replace(options, **{key: file.replace("{name}", name) for key, file in files.items()})


def _print_result(name: str, result: Result, request: Request) -> None:
    """Several frames or samples get a table instead."""
    parts = result.frames or result.samples or [result]
    if len(parts) == 1 and isinstance(parts[0], Result):
        print(describe(name, parts[0]._findings))
    else:
        for number, each in enumerate(result.samples, 1):
            print(f"Sample {number}: {' '.join(each.notes)}")
    for export in request.exports:
        print(f"Wrote {export.path}")


def _print_warnings(entry: Entry) -> None:
    name, outcomes = entry.name, entry.outcomes
    if "error" in outcomes[0]:
        print(f"kdthresh: {name}: {outcomes[0]['error']}", file=sys.stderr)
    part = "sample" if "sample" in outcomes[0] else "frame"
    for warning in dict.fromkeys(w for each in outcomes for w in each.get("warnings", ())):
        numbers = [str(each.get(part)) for each in outcomes if warning in each["warnings"]]
        where = name if len(numbers) == len(outcomes) else f"{name}, {part} {', '.join(numbers)}"
        print(f"Warning: {where}: {warning}", file=sys.stderr)


def _print_table(entries: list[Entry], options: Options) -> None:
    part = ["frame"] if options.per_frame else ["sample"] if options.per_sample else []
    columns = ["input", *part, "porosity", "low", "high", "resolved", "thresholds", "status"]
    lines = [columns]
    for entry in entries:
        for outcome, row in zip(entry.outcomes, entry.rows, strict=True):
            if text := porosity_text(outcome):
                row |= {
                    "porosity": text.total,
                    "low": text.low,
                    "high": text.high,
                    "resolved": text.resolved,
                }
            lines.append([row.get(key, "") for key in columns])
    print(table(lines))
    if options.match_porosity is not None:
        print(GIVEN)


@contextmanager
def _progress_bar() -> Iterator[Stage]:
    """One bar for all steps; tqdm shows it only on a terminal, and only for long work."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(
        total=1,
        disable=None,
        leave=False,
        delay=BAR_DELAY,
        bar_format=layout,
        miniters=0,
        mininterval=BAR_DELAY / 3,
    ) as bar:

        def advance(done: float) -> None:
            bar.update(done - bar.n)

        def stage(name: str) -> Progress:
            bar.n = bar.last_print_n = 0
            bar.set_description(name, refresh=False)
            return advance

        yield stage

"""`tcstudio recover` on a wide table: a CSV file with a row for each time and a column for each sensor."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.cli import console, running
from tcstudio.engine.problem import prepare
from tcstudio.experiment.recipe import Steering
from tcstudio.io.inputs import Input
from tcstudio.io.saving import Saved
from tcstudio.io.staging import check_plain_output, plain_output
from tcstudio.tiling.planning import choose_plan

_SUFFIXES = (".csv", ".tsv")
_FOR_ARRAYS = (
    *(
        "variable",
        "axes",
        "crop",
        "scale",
        "frames",
        "bands",
        "missing",
        "missing_variable",
        "invert_missing",
    ),
    *("missing_classes", "missing_tolerance", "reference_variable", "find_damage", "tile", "scheduler"),
)


def is_table(arguments: Namespace) -> bool:
    return len(arguments.source) == 1 and Path(arguments.source[0]).suffix.lower() in _SUFFIXES


def run(arguments: Namespace, settings: dict[str, Any]) -> int:
    # These load pandas, which a picture should not wait for.
    from tcstudio.data.tables.numerals import Codes
    from tcstudio.data.tables.wide_text import WideText

    source = Path(arguments.source[0]).expanduser()
    for name in _FOR_ARRAYS:
        if getattr(arguments, name, None):
            raise InputError(f"--{name.replace('_', '-')} does not apply to a table: leave it out.")
    missing = Codes.of(arguments.missing_value)
    table = WideText.read(source, missing)
    truth = WideText.read(Path(arguments.reference), missing).frame if arguments.reference else None
    targets = {"values": _target(arguments.output, source)}
    if arguments.uncertainty:
        targets["uncertainty"] = _target(arguments.uncertainty, source)
    if len({target.resolve() for target in targets.values()}) < len(targets):
        raise InputError("--uncertainty names the same file as -o: choose another name.")
    read = [Input.of_file(Path(path)) for path in (source, arguments.reference) if path]
    for target in targets.values():
        check_plain_output(target, overwrite=arguments.overwrite, inputs=read)

    problem = prepare(table.frame, reference=truth, **settings)
    plan = choose_plan(problem)
    if plan.settings.changes_only_gaps and not plan.missing:
        console.say("warning: No cell is empty, so the result equals the input. Use --missing-value.")
    with running.Interruption() as interruption:
        result = running.solve(plan, interruption, Steering(), quiet=arguments.quiet)
        if result.uncertainty is None:  # the run was cut short
            targets.pop("uncertainty", None)
        for part, target in targets.items():
            suffix = target.suffix.lower()
            delimiter = None if suffix == source.suffix.lower() else "\t" if suffix == ".tsv" else ","
            with plain_output(target, overwrite=arguments.overwrite) as staged:
                staged.write_bytes(table.rewritten(result.to_pandas(part), delimiter, 2 * (part != "values")))
    saved = Saved(list(targets.values()), ())
    return running.report(plan, result, saved, interruption, as_json=arguments.json)


def _target(name: str, source: Path) -> Path:
    path = running.output_path(Namespace(output=name))
    path = path if path.suffix else path.parent / (path.name + source.suffix)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"A table is saved as .csv or .tsv, not as {path.name!r}.")
    return path

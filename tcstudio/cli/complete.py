"""`tcstudio complete`: predict the entries that a long table lacks."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tcstudio.base.errors import InputError
from tcstudio.cli import console, method_flags, running
from tcstudio.data import metrics
from tcstudio.data.entries import Entries, relabelled
from tcstudio.data.geodesic_affinity import place_affinity
from tcstudio.data.tables.labels import Labels, locate
from tcstudio.data.tables.reading import read_columns
from tcstudio.data.tables.text import Column
from tcstudio.engine.problem import prepare
from tcstudio.engine.result import Result
from tcstudio.experiment.recipe import Steering
from tcstudio.io import tables as writing
from tcstudio.io.inputs import Input
from tcstudio.io.layout import spell_shape
from tcstudio.methods.registry import METHODS
from tcstudio.tiling.planning import choose_plan


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s TABLE --index A,B --value V --predict QUERIES -o OUT [options]"
    add = parser.add_argument
    add("table", type=Path, metavar="TABLE", help="a CSV or TSV file with one entry a row")
    add("--index", required=True, metavar="A,B", help="the label columns, by name or by number from 0")
    add("--value", metavar="V", help="the value column")
    add(
        "--predict",
        type=Path,
        metavar="QUERIES",
        help="the labels to predict; by default TABLE's empty values",
    )
    running.add_arguments(parser, meaning="a .csv or .tsv file for the predictions")
    add("--missing-value", metavar="VALUES", help="what stands for an empty value, such as -9999 or -99,M")
    add("--encoding", metavar="E", help="of the files, if it is not UTF-8, UTF-16 or Windows-1252")
    add("--decimal", metavar="MARK", help="a comma or a point, where the numbers leave it open")
    add = parser.add_argument_group("links and places").add_argument
    add(
        "--negatives",
        type=float,
        metavar="N",
        help="negative sampling: the rows are facts, and each gets N negatives",
    )
    add("--among", metavar="A", help="the column in which those differ; QUERIES are ranked among its labels")
    add("--places", type=Path, metavar="FILE", help="the first label column with latitude and longitude")
    method_flags.add_arguments(parser, for_arrays=False)
    parser.set_defaults(method=None)  # the default depends on the other flags


def run(arguments: Namespace) -> int:
    output = running.output_path(arguments)
    read = [Input.of_file(path) for path in (arguments.table, arguments.predict, arguments.places) if path]
    writing.check_table_output(output, overwrite=arguments.overwrite, inputs=read)
    entries, settings = _data(arguments), method_flags.keywords(arguments)
    if arguments.negatives is not None:
        settings = {"loss": "logistic"} | settings
        if settings.get("method", "auto") == "auto":
            settings["method"] = "nort"
    if arguments.places is not None:
        entries, affinity = _with_places(entries, arguments.places)
        settings = {"method": _method_for_places(entries, settings), "affinity": {0: affinity}} | settings
    assert entries.labelling is not None
    queries = _queries(arguments, entries.labelling)
    plan = choose_plan(prepare(entries, **settings))
    if not arguments.quiet:
        size = f"{len(entries.values):,} entries of {spell_shape(entries.shape)}"
        console.say(f"Completing {arguments.table.name} ({size}) with {plan.settings.method.name}.")

    with running.Interruption() as interruption:
        result = running.solve(plan, interruption, Steering(), quiet=arguments.quiet)
        answer = result.predict(queries)
        writing.write_table(answer, output, overwrite=arguments.overwrite)
    if unseen := int((~answer["seen"]).sum()):
        console.say(
            f"warning: {unseen:,} rows have a label with no value in TABLE, and are predicted from means."
        )
    _report(arguments, result, answer, _scores(arguments, result, answer, entries.labelling))
    if interruption.signal:
        console.say(f"Interrupted. The predictions so far are saved as {output}.")
    return 128 + interruption.signal if interruption.signal else console.OK


def _column(text: str | None) -> Any:
    return int(text) if text and text.strip().isdecimal() else text and text.strip()


def _data(arguments: Namespace) -> Entries:
    if (arguments.value is None) == (arguments.negatives is None):
        raise InputError("Give either --value, or --negatives if the rows are facts with no value.")
    index: list[Column] = [_column(name) for name in arguments.index.split(",")]
    form = {
        "encoding": arguments.encoding,
        "decimal": arguments.decimal,
        "missing_value": arguments.missing_value,
    }
    entries = Entries.from_table(arguments.table, index, _column(arguments.value), **form)
    if (among := _column(arguments.among)) is not None and among not in index:
        raise InputError(f"--among must be one of the --index columns, not {among!r}.")
    if arguments.negatives is None:
        return entries
    axis = None if among is None else index.index(among)
    return entries.with_negatives(arguments.negatives, among=axis, seed=arguments.seed or 0)


def _method_for_places(entries: Entries, settings: dict[str, Any]) -> str:
    """`auto` kriges places that have no records. With none, or with an option of its own, it is `nort`."""
    own = settings.keys() - METHODS["auto"].options.keys() - {"noise", "outliers", "seed", "bounds"}
    return "nort" if own or len(np.unique(entries.indices[:, 0])) == entries.shape[0] else "auto"


def _with_places(entries: Entries, path: Path) -> tuple[Entries, Any]:
    """The entries with the file's places as their first axis, and the affinity of those places."""
    labels = entries.labelling
    assert labels is not None
    name, recorded = next(iter(labels.axes.items()))
    columns: tuple[Column, ...] = (0, 1, 2) if isinstance(name, int) else (name, "latitude", "longitude")
    table = read_columns(path, columns[:1], columns[1:], encoding=labels.encoding, decimal=labels.decimal)
    table = table.drop_duplicates()
    places = pd.Index(table[columns[0]].astype(str))
    if not places.is_unique:
        raise InputError(f"{path.name} gives two positions for {places[places.duplicated()][0]!r}.")
    if (lacking := recorded[locate(places, recorded) < 0]).size:
        raise InputError(f"{path.name} gives no position for {lacking[0]!r}.")
    return relabelled(entries, labels.with_axis(name, places)), place_affinity(
        *table[list(columns[1:])].T.values
    )


def _queries(arguments: Namespace, labels: Labels) -> pd.DataFrame:
    """Read before the run, so that a fault in them costs no waiting."""
    queries = labels.read(arguments.predict or arguments.table)
    if arguments.predict is None:
        queries = queries[:0] if labels.value is None else queries[queries[labels.value].isna()]
    if queries.empty:
        raise InputError(
            "There is nothing to predict: list the labels in a file, and name it with --predict."
        )
    return queries


def _scores(arguments: Namespace, result: Result, answer: pd.DataFrame, labels: Labels) -> dict[str, float]:
    if arguments.among is not None:
        return result.ranking(answer, _column(arguments.among))
    if labels.value in answer and answer[labels.value].notna().any():
        return {"rmse": metrics.rmse(answer["prediction"].to_numpy(), answer[labels.value].to_numpy())}
    return {}


def _report(arguments: Namespace, result: Result, answer: pd.DataFrame, scores: dict[str, float]) -> None:
    if arguments.json:
        console.show_json(
            {
                "files": [arguments.output],
                "predicted": len(answer),
                "unseen": np.sum(~answer["seen"]),
                "settings": {name: value for name, value in result.settings.items() if name != "affinity"},
                "lam": result.lam,
                "theta": result.theta,
                "stop_reason": result.stop_reason,
                "ranks": result.ranks,
                "metrics": scores,
                "explanation": result.explanation,
            }
        )
        return
    if result.explanation:
        console.show(result.explanation)
    measures = running.spell_model(result)
    measures += "".join(f", {name.upper()} {value:.4g}" for name, value in scores.items())
    console.show(f"Saved {len(answer):,} predictions as {arguments.output} ({result.stop_reason}){measures}.")

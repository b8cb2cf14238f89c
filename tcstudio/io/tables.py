"""Save a table of predictions."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tcstudio.base.errors import InputError
from tcstudio.base.spreadsheet import write_csv
from tcstudio.data.tables.labels import column_name
from tcstudio.io.inputs import Input
from tcstudio.io.staging import check_plain_output, plain_output

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def check_table_output(path: Path, *, overwrite: bool, inputs: Sequence[Input] = ()) -> None:
    """Raise now the InputError that `write_table` would raise."""
    if path.suffix.lower() not in _DELIMITERS:
        raise InputError(f"Predictions are saved as .csv or .tsv, not as {path.name!r}.")
    check_plain_output(path, overwrite=overwrite, inputs=inputs)


def write_table(table: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    with plain_output(path, overwrite=overwrite) as staged:
        header = [column_name(name) for name in table.columns]
        write_csv(staged, header, table.itertuples(index=False), _DELIMITERS[path.suffix.lower()])

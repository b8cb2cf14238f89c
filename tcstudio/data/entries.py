"""A tensor given as a list of known entries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.data.indexing import check_indices, flat_positions
from tcstudio.data.scene import mode_names
from tcstudio.data.tables.numerals import Codes, MissingValue

if TYPE_CHECKING:
    import pandas as pd

    from tcstudio.data.tables.labels import Labels
    from tcstudio.data.tables.reading import Table

_PER_FACT = Option("per_fact", "float", "", 0.01, 1000, default=1.0)
_AMONG = Option("among", "modes", "")
_SEED = Option("seed", "int", "", low=0, default=0)


class Entries:
    """The known entries of a tensor that may be too large to hold whole.

    Parameters
    ----------
    indices : array of int, (n, order)
        Counted from zero. No two rows may be equal.
    values : array of float, (n,)
        NaN means missing, like an entry that is not listed.
    shape : sequence of int

    Examples
    --------
    >>> Entries([[0, 0], [1, 2]], [3.0, 4.5], shape=(2, 3))
    Entries(2 of 2 x 3)
    """

    def __init__(self, indices: ArrayLike, values: ArrayLike, shape: Sequence[int]) -> None:
        lengths = np.asarray(shape)
        if lengths.ndim != 1 or len(lengths) < 2 or lengths.dtype.kind not in "iu" or lengths.min() < 1:
            raise InputError(f"shape must be two or more positive whole numbers, not {shape!r}.")
        self.shape = tuple(int(length) for length in lengths)
        if math.prod(self.shape) >= 2**63:
            raise InputError(f"shape {self.shape} has more than 2^63 entries: use fewer or shorter axes.")
        self.indices = check_indices(indices, self.shape)
        self.values = real_array(values, "values")
        if self.values.shape != (len(self.indices),):
            raise InputError(
                f"values has shape {self.values.shape}, but there are {len(self.indices)} rows of indices: "
                "give one value for each."
            )
        self.labelling: Labels | None = None  # no part of the public API, unlike `labels`

    @classmethod
    def from_table(
        cls,
        table: Table,
        index: Sequence[str | int],
        value: str | int | None = None,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        missing_value: MissingValue = None,
    ) -> Entries:
        """Read a long table: one row an entry, with a column of labels for each axis.

        An entry that is listed several times takes the mean of its values. A row with an empty value adds
        its labels but no entry.

        Parameters
        ----------
        table : DataFrame, or the path of a CSV or TSV file
        index : sequence
            The label columns by name or, for a file with no header, by number from 0.
        value : str or int, optional
            The value column. Without one the rows are facts, with the value 1: see `with_negatives`.
        encoding, decimal : str, optional
            A file's text encoding, and its decimal mark. By default they are read from the file.
        missing_value : number, str or a sequence of them, optional
            What stands for an empty value, such as -9999.

        Returns
        -------
        Entries
            With `labels`.

        Examples
        --------
        >>> import pandas as pd
        >>> ratings = pd.DataFrame({"user": ["a", "a", "b"], "film": ["x", "y", "x"], "stars": [4, 2, 5]})
        >>> Entries.from_table(ratings, ["user", "film"], "stars")
        Entries(3 of 2 x 2)
        """
        from tcstudio.data.tables.labels import merge_repeats, tabulate

        indices, values, labels = tabulate(table, index, value, encoding, decimal, Codes.of(missing_value))
        listed = cls(indices, values, labels.shape)
        kept, means = merge_repeats(flat_positions(listed.indices, listed.shape), values)
        return _labelled(listed.indices[kept], means, labels.shape, labels)

    @property
    def labels(self) -> dict[str | int, pd.Index] | None:
        """For a table, each label column with its labels in the order of the indices."""
        return None if self.labelling is None else dict(self.labelling.axes)

    def with_negatives(
        self, per_fact: float = 1, *, among: str | int | Sequence[str | int] | None = None, seed: int = 0
    ) -> Entries:
        """Negative sampling for link prediction: add corrupted facts with the value 0 to these, which have 1.

        Parameters
        ----------
        per_fact : float
            About how many negatives to draw for each fact.
        among : axis or sequence of axes, optional
            A negative is a fact with its index changed along one of these. By default any.
        seed : int

        Returns
        -------
        Entries

        Examples
        --------
        >>> facts = Entries([[0, 1], [1, 2], [2, 0]], [1, 1, 1], shape=(30, 30))
        >>> facts.with_negatives(2).values.tolist().count(0)
        6
        """
        from tcstudio.data.negative_sampling import sample_negatives

        if not len(self.values) or (self.values != 1).any():
            raise InputError("Negatives are for a list of facts, in which every value is 1.")
        axes = _AMONG.check(among, self.modes) or range(len(self.shape))
        count, rng = (
            round(_PER_FACT.check(per_fact) * len(self.values)),
            np.random.default_rng(_SEED.check(seed)),
        )
        negatives = sample_negatives(self.indices, self.shape, count, axes, rng)
        values = np.concatenate([self.values, np.zeros(len(negatives))])
        return _labelled(np.concatenate([self.indices, negatives]), values, self.shape, self.labelling)

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the axes."""
        return self.labelling.names if self.labelling else mode_names(len(self.shape))

    def __repr__(self) -> str:
        return f"Entries({len(self.values)} of {' x '.join(map(str, self.shape))})"


def relabelled(entries: Entries, labels: Labels | None) -> Entries:
    """Those of a table's entries that `labels` cover, in their numbering."""
    if entries.labelling is None or labels is None:
        return entries
    indices = labels.renumber(entries.indices, entries.labelling)
    known = (indices >= 0).all(axis=1)
    return _labelled(indices[known], entries.values[known], labels.shape, labels)


def _labelled(
    indices: np.ndarray, values: np.ndarray, shape: Sequence[int], labels: Labels | None
) -> Entries:
    entries = Entries(indices, values, shape)
    entries.labelling = labels
    return entries


def real_array(values: ArrayLike, name: str) -> np.ndarray:
    """`values` as floats wide enough to hold them, with NaN for masked entries; copied only if need be."""
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.")
    floats = array.astype(np.result_type(array.dtype, np.float32), copy=False)
    return np.asarray(np.ma.filled(floats, np.nan))

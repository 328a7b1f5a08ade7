"""Fitting and predicting on a Dask DataFrame.

Every pass reads each partition, builds its design and returns a small sum. Nothing stays on the
workers between passes, so the data may exceed their memory, and a lost worker costs only the
partitions in its hands.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from operator import add, itemgetter
from typing import Any, NamedTuple
from warnings import catch_warnings, filterwarnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from arcsurv.data.identity import Recurrence, split_warning
from arcsurv.data.observations import RowOptions, complete_rows, observe
from arcsurv.data.recipe import Recipe, allowing_recurrence, require_rows, warn_of_dropped_rows
from arcsurv.data.sample import RowCounts
from arcsurv.errors import ON_COMMAND_LINE, ArcSurvError, advice, warn
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.defining_rows import defining_rows
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.table import Source, as_column, no_such_column
from arcsurv.parallel import Part, Parts, Result, one_blas_thread
from arcsurv.prediction.predictor import Maker, Predictor

#: About this many rows, drawn at random, come to the client to settle the formula.
SAMPLE_ROWS = 100_000
_FAN_IN = 16
# Up to this many subjects that lie in several partitions are moved to one of their own.
_MOST_MOVED = 20_000


@dataclass(frozen=True)
class Partitions(Parts[Part]):
    """A DataFrame's partitions, each seen through the same steps."""

    frames: list[Any]
    steps: tuple[Callable[[Any], Any], ...] = ()
    #: The checksum of the rows in each pass so far, shared by all views of the same partitions.
    checksums: set[int] = field(default_factory=set)

    def transformed(self, task: Callable[[Part], Result]) -> "Partitions[Result]":
        return Partitions(self.frames, (*self.steps, task), self.checksums)

    def _run(self, task: Callable[[Part], Result]) -> list[Result]:
        return self._compute(self._lazy(task))

    def folded(self, task: Callable[[Part], Result], merge: Callable[..., Result]) -> Result:
        """Return the task's results merged in a tree, for results too large to gather."""
        level, job = self._lazy(task), _delayed(_Job(merge).merge)
        while len(level) > 1:
            level = [job(*level[at : at + _FAN_IN]) for at in range(0, len(level), _FAN_IN)]
        return self._compute(level)[0]

    def _lazy(self, task: Callable[[Part], Result]) -> list[Any]:
        # One task does all the steps, so that their large results never wait in memory.
        job = _delayed(_Job(*self.steps, task).read)
        return [job(frame) for frame in self.frames]

    def _compute(self, lazy: list[Any]) -> list[Any]:
        checksums, results = zip(*dask.compute(*lazy), strict=True)
        # Only the total counts: a shuffle may move rows about without changing the fit.
        self.checksums.add(sum(checksums) % 2**64)
        if len(self.checksums) > 1:
            remedy = advice(
                "Call .persist() on the DataFrame first, or give any random step a seed",
                "Wait until nothing is writing to the files",
            )
            raise ArcSurvError(
                "The rows changed between two passes over the data. Dask makes them anew for each "
                f"pass, so an unseeded sample or a file being written differs each time. {remedy}."
            )
        for result in results:
            if isinstance(result, ArcSurvError):
                raise ArcSurvError(f"{result} (Rows are counted in the first partition at fault.)")
        return list(results)


class _Job:
    """Steps to apply in turn. A user's mistake comes back as a value, not as a worker's crash."""

    def __init__(self, *steps: Callable[..., Any]) -> None:
        self.steps = steps
        # A worker's messages are for the caller, who may need flags or keywords.
        self.on_command_line = ON_COMMAND_LINE.get()

    def read(self, frame: pd.DataFrame) -> tuple[int, Any]:
        """Return a partition's checksum, and the result for it."""
        return _checksum(frame), self._apply(frame)

    def merge(self, *outputs: tuple[int, Any]) -> tuple[int, Any]:
        """Return the checksum and the result of several partitions together."""
        checksums, results = zip(*outputs, strict=True)
        return sum(checksums), self._apply(*results)

    def _apply(self, *inputs: Any) -> Any:
        token = ON_COMMAND_LINE.set(self.on_command_line)
        try:
            for each in inputs:
                if isinstance(each, ArcSurvError):
                    return each
            first, *others = self.steps
            with one_blas_thread():
                return reduce(lambda value, step: step(value), others, first(*inputs))
        except ArcSurvError as error:
            return error.with_traceback(None)
        finally:
            ON_COMMAND_LINE.reset(token)


def _delayed(job: Callable[..., Any]) -> Any:
    return dask.delayed(job, pure=False, traverse=False)


def _checksum(frame: pd.DataFrame) -> int:
    """Return a sum over the rows that changes with their values, but not with their order."""
    rows = np.ones(len(frame), np.uint32)
    for _, column in frame.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            # Single precision forgives the rounding of a sum that was taken in another order.
            with np.errstate(over="ignore"):
                rows += column.to_numpy(np.float32).view(np.uint32)
        else:
            with suppress(TypeError):  # Lists and the like, which the formula goes on to refuse.
                rows += pd.util.hash_pandas_object(column, index=False).to_numpy().astype(np.uint32)
        # Mixing the bits ties each value to the others in its row.
        rows ^= rows >> 15
        rows *= 2654435761
    return int(rows.sum(dtype=np.uint64))


class _Draw(NamedTuple):
    """Random rows, the other rows that the formula must see, and the counts of all."""

    random: pd.DataFrame
    defining: pd.DataFrame
    row_counts: RowCounts
    recurrence: Recurrence
    #: The warning, if some partition seems to hold split follow-up without identifiers.
    split: str | None


def read_partitions(
    data: Any, formula: ModelFormula, options: RowOptions
) -> tuple[Recipe, TrainingData, RowCounts]:
    """Learn the formula once for all partitions, and return them as samples."""
    for argument, given in options.per_row.items():
        if not isinstance(given, str):
            raise ArcSurvError(f"With a Dask DataFrame, {argument}= must be a column's name.")
    formula.require_safe("on a Dask DataFrame, whose partitions are evaluated apart")
    data = _only(data, [*formula.columns, *options.columns])
    if column := options.column("id"):
        data = with_whole_subjects(data, column)
    frames: Partitions[pd.DataFrame] = Partitions(data.to_delayed())

    if any(data.dtypes[key].kind in "OU" for key in data if str(key) in formula.date_columns):
        formula = formula.with_date_orders(frames.map(partial(_date_orders, formula)))
    sizes, has_code_two = zip(*frames.map(partial(_survey, formula, options)), strict=True)
    formula = formula.with_status_coding(any(has_code_two))
    share = SAMPLE_ROWS / max(sum(sizes), SAMPLE_ROWS)
    draw = frames.folded(partial(_draw, formula, options, share), partial(_merge, formula))
    require_rows(draw.row_counts)
    options = allowing_recurrence(draw.recurrence, formula, options)
    if draw.split:
        warn(f"{draw.split} (Rows are counted in one partition.)")

    recipe, sample, _ = Recipe.learn(
        Source(_together(draw.random, draw.defining)), formula, options, is_whole=False
    )
    pieces = frames.transformed(recipe.apply)
    # Only now can the discounted rows be counted.
    row_counts = reduce(add, pieces.map(itemgetter(1))) if recipe.leverage else draw.row_counts
    at_hand = sample.take(slice(len(draw.random)))
    warn_of_dropped_rows(row_counts, at_hand)
    return (
        recipe,
        TrainingData.prepare(at_hand, recipe.design_spec.names, pieces.transformed(itemgetter(0))),
        row_counts,
    )


def with_whole_subjects(data: Any, column: str) -> Any:
    """Return the DataFrame with all the rows of each subject in one partition."""
    if data.npartitions == 1:
        return data
    key = next(each for each in data.columns if str(each) == column)
    partitions = data[key].map_partitions(pd.Series.drop_duplicates).value_counts()
    divided = partitions[partitions > 1].head(_MOST_MOVED + 1, npartitions=-1, compute=False)
    with catch_warnings():
        filterwarnings("ignore", "Insufficient elements for `head`")
        divided = divided.compute().index
    if len(divided) > _MOST_MOVED:
        remedy = advice(f"Call .shuffle({key!r}).persist() first", "Write the files sorted by it")
        warn(
            f"The rows of each {column!r} are scattered over the partitions, and must be brought "
            f"together in every pass, which is slow. {remedy}."
        )
        return data.shuffle(key)
    if not len(divided):
        return data
    moved = data[key].isin(divided.tolist())
    return dd.concat([data[~moved], data[moved].repartition(npartitions=1)])


def partitions_of(data: Any, names: list[str]) -> Partitions[pd.DataFrame]:
    """Return some columns of a DataFrame, in its partitions."""
    return Partitions(_only(data, names).to_delayed())


def _only(data: Any, names: list[str]) -> Any:
    """Select columns, so that a columnar file is not read whole."""
    keys = {str(key): key for key in data.columns}
    for name in names:
        if name not in keys:
            raise no_such_column(name, keys)
    return data[[keys[name] for name in dict.fromkeys(names)]]


def _date_orders(formula: ModelFormula, frame: pd.DataFrame) -> dict[str, set[str]]:
    return formula.evident_date_orders(Source(frame).table(formula.date_columns))


def _survey(formula: ModelFormula, options: RowOptions, frame: pd.DataFrame) -> tuple[int, bool]:
    source = Source(frame)
    table, complete, _ = complete_rows(source.table(formula.columns), source, formula, options)
    return int(complete.sum()), formula.response.uses_code_two(table, complete)


def _draw(formula: ModelFormula, options: RowOptions, share: float, frame: pd.DataFrame) -> _Draw:
    seen = observe(Source(frame), formula, options)
    usable = np.flatnonzero(seen.kept)
    bare = seen.sample(formula.covariate_columns, options)
    chances = np.random.default_rng(len(frame)).uniform(size=len(usable))
    # A subject is drawn whole, or its later rows would pass for first ones.
    drawn = (chances if bare.subject is None else chances[pd.factorize(bare.subject)[0]]) < share
    others = defining_rows(formula, seen.table) & ~drawn
    rows = frame.take(usable[drawn]), frame.take(usable[others])
    split = split_warning(bare.take(slice(SAMPLE_ROWS)))
    return _Draw(*rows, bare.count(seen.row_counts), Recurrence.of(bare), split)


def _merge(formula: ModelFormula, *draws: _Draw) -> _Draw:
    random, candidates, counts, recurrences, splits = zip(*draws, strict=True)
    pooled = _together(*candidates)
    chosen = defining_rows(formula, Source(pooled).table(formula.columns))
    recurrence = Recurrence(*(reduce(add, each) for each in zip(*recurrences, strict=True)))
    split = next(filter(None, splits), None)
    return _Draw(_together(*random), pooled[chosen], reduce(add, counts), recurrence, split)


def _together(*frames: pd.DataFrame) -> pd.DataFrame:
    """Join frames, so that each column keeps its meaning though they store it differently."""
    # An empty frame may have other dtypes, which would spread to the rest.
    filled = [frame for frame in frames if len(frame)] or list(frames[:1])
    for name in filled[0]:
        if all(frame[name].dtype == filled[0][name].dtype for frame in filled):
            continue
        columns = [as_column(frame[name], str(name)) for frame in filled]
        declared = [frame[name].dtype for frame in filled if frame[name].dtype == "category"]
        if declared and all(isinstance(c, pd.Categorical) or pd.isna(c).all() for c in columns):
            orders = [c.categories.tolist() for c in columns if isinstance(c, pd.Categorical)]
            ordered = declared[0].ordered
            dtype = pd.CategoricalDtype(_merged_levels(orders, ordered), ordered)
            columns = [pd.Categorical(np.asarray(c, object), dtype=dtype) for c in columns]
        elif not any(frame[name].dtype.kind == "f" for frame in filled):
            continue
        filled = [frame.copy(deep=False) for frame in filled]
        for frame, column in zip(filled, columns, strict=True):
            frame[name] = column
    return pd.concat(filled)


def _merged_levels(orders: list[list[Any]], ordered: bool) -> list[Any]:
    """Return all the levels in an order that agrees with each partition's, where there is one."""
    levels = list(dict.fromkeys(chain.from_iterable(orders)))
    words = [isinstance(level, str) for level in levels]
    sortable = not any(words) or (all(words) and not ordered)
    if sortable and all(order == sorted(order) for order in orders):
        return sorted(levels)
    graph = TopologicalSorter(dict.fromkeys(levels, ()))
    for earlier, later in chain.from_iterable(map(pairwise, orders)):
        graph.add(later, earlier)
    try:
        return list(graph.static_order())
    except CycleError:
        return levels


def predict_partitions(
    predictor: Predictor, maker: Maker, new: Any, at: Any, given: Any, alpha: float
) -> Any:
    """Return a lazy DataFrame of predictions. Dask has one index level, so times are a column."""
    if not isinstance(given, str) and np.ndim(given):
        raise ArcSurvError("With a Dask DataFrame, given= must be one time or a column's name.")

    def predict(frame: pd.DataFrame) -> pd.DataFrame:
        table = predictor.predict(maker, frame, at, given, alpha)
        return table.reset_index(level=-1) if table.index.nlevels > 1 else table

    needed = [*predictor.design_spec.columns, *([given] if isinstance(given, str) else [])]
    new = _only(new, needed) if needed else new
    return new.map_partitions(predict, meta=predict(new._meta))

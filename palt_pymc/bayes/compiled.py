"""The log posterior of one data set, as a compiled function and the table of its numbers."""

from typing import Any, NamedTuple

import numpy as np

from palt_pymc.bayes.density import Coordinates
from palt_pymc.bayes.lots import LotCoordinates
from palt_pymc.codegen.density import RowLoop, Summed, compile_density
from palt_pymc.codegen.tracing import traced
from palt_pymc.exposure.along_profile import ProfileSum
from palt_pymc.likelihood.batch import Batch, Block
from palt_pymc.likelihood.fixed_nodes import fixed_nodes
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.backend import map_leaves
from palt_pymc.numerics.expansion import Expansion
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import Sum


def log_posterior(
    coordinates: Coordinates, batch: Batch, points: Array, lots: LotCoordinates | None = None
) -> tuple[Any, Array]:
    """Any integral is taken on nodes that suit the `points`."""
    parameterization = coordinates.parameterization
    blocks = list(batch.blocks)
    if not any(block.kind == "right" for block in blocks):
        # A survivor of no weight lets one compiled function serve tests with and without.
        row = blocks[0].rows(slice(1))
        blocks.append(row._replace(kind="right", weight=np.zeros((1, 1)), cause=None))
    tables: list[Any] = [[np.ravel(x)[0] for x in coordinates.numbers]]
    places = parameterization.specification.lots
    if not places or lots is None:
        loops, of_blocks = _loops_and_tables(parameterization, blocks, points)
        density = compile_density(coordinates.forward, coordinates.reverse, loops)
        return density, np.concatenate([*tables, *of_blocks], dtype=float)

    tables.append([len(lots.information)])
    for lot, slopes in enumerate(lots.slopes):
        in_lot = [_rows_in_lot(block, places.place, lot) for block in blocks]
        loops, of_blocks = _loops_and_tables(parameterization, in_lot, points)
        tables += [[lots.information[lot], lots.constant[lot]], slopes, *of_blocks]
    indices = places.scale, places.sd
    density = compile_density(coordinates.forward, coordinates.reverse, loops, indices)
    return density, np.concatenate(tables, dtype=float)


def _rows_in_lot(block: Block, place: int, lot: int) -> Block:
    n_rows = block.time.shape[1]
    rows = np.broadcast_to(block.conditions[0, :, place] == lot, n_rows)
    return block.mapped(lambda x: np.broadcast_to(x, (1, n_rows, *x.shape[2:]))[:, rows])


def _loops_and_tables(
    parameterization: Parameterization, blocks: list[Block], points: Array
) -> tuple[tuple[RowLoop, ...], list[Array]]:
    pairs = [_loop_and_table(parameterization, block, points) for block in blocks]
    return tuple(loop for loop, _ in pairs), [table for _, table in pairs]


class _Filled(NamedTuple):
    """Stands for a value and gradient that the compiled code finds before its loop."""

    value: Array
    gradient: dict[int, Array]

    def expand(self, u: Point, order: int) -> Expansion:
        return Expansion(self.value, self.gradient, {}, order)


@np.errstate(all="ignore")
def _loop_and_table(
    parameterization: Parameterization, block: Block, points: Array
) -> tuple[RowLoop, Array]:
    kind = block.kind
    time = block.time[0]
    conditions = block.conditions[0]
    n_rows = len(time)
    node_weights = np.ones(len(time))
    if block.needs_integral:
        # Each row's nodes, one row after another.
        time, node_weights = (
            x[:, 0].T.ravel() for x in fixed_nodes(parameterization, block, points)
        )
        kind = "exact"
        if len(conditions) > 1:
            conditions = conditions.repeat(len(time) // n_rows, axis=0)
    terms = parameterization.on_test(conditions).terms(kind, time, block.upper[0], block.cause)

    stand_ins, profile_tables = [], []

    def standing_in(exposure: ProfileSum) -> Sum:
        gradient = {i: np.zeros(1) for i in exposure.last_stretch.log_rate.columns}
        stand_ins.append(_Filled(np.zeros(1), gradient))
        profile_tables.append(_profile_table(exposure))
        return Sum((exposure.base_log_rate, stand_ins[-1]))

    terms = map_leaves(standing_in, terms, ProfileSum)
    program, constants, columns = traced(terms, len(parameterization.names), order=1)
    place = {id(column): n for n, column in enumerate(columns)}
    summed = [
        Summed(tuple(gradient), tuple(place[id(x)] for x in (value, *gradient.values())))
        for value, gradient in stand_ins
    ]
    table: list[Any] = [
        [n_rows, len(time) // max(n_rows, 1)],
        constants,
        *profile_tables,
        block.weight[0],
        node_weights,
        *(np.broadcast_to(column, time.shape) for column in columns),
    ]
    return RowLoop(program, block.needs_integral, tuple(summed)), np.concatenate(table)


def _profile_table(exposure: ProfileSum) -> Array:
    """As `log_exposures` reads it."""
    whole, last = exposure.rates.whole_panels, exposure.last_stretch
    n_profiles, n_panels, n_nodes = whole.weights.shape
    table: list[Any] = [[n_nodes, n_panels, n_profiles * n_panels, len(exposure.panel)]]
    table += [piece.weights * np.exp(piece.log_rate.offset) for piece in (whole, last)]
    for i in whole.log_rate.columns:
        table += [piece.log_rate.columns[i] for piece in (whole, last)]
    table += [exposure.profile * n_panels + exposure.panel]
    table += [np.broadcast_to(exposure.cycles, exposure.panel.shape)]
    return np.concatenate([np.ravel(part) for part in table])

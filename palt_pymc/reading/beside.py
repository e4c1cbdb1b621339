"""Cells beside a table, beyond an empty column: sums, notes and scraps of other work."""

from dataclasses import replace

import numpy as np

from palt_pymc.errors import option
from palt_pymc.reading.causes import survives
from palt_pymc.reading.cells import is_number_like
from palt_pymc.reading.headings import role_of
from palt_pymc.reading.labels import STATUS, distinct_labels
from palt_pymc.reading.table import Table


def without_side_cells(table: Table) -> Table:
    """A block stays if any column of it is full, has a part or marks survivors."""
    is_unnamed = [name == str(i) for i, name in enumerate(table.names, 1)]
    if not table.has_header or not any(is_unnamed) or len(table.rows) > 100_000:
        return table
    filled = np.array([[bool(str(cell).strip()) for cell in column] for column in table.columns])
    gaps = np.flatnonzero(is_unnamed & ~filled.any(axis=1))
    blocks = [np.setdiff1d(block, gaps) for block in np.split(np.arange(len(filled)), gaps)]
    main = max(blocks, key=lambda block: filled[[i for i in block if not is_unnamed[i]]].sum())
    in_table = filled[main].any(axis=0)

    def may_belong(column: int) -> bool:
        cells = table.columns[column][filled[column]][:200]
        remarks = {str(cell) for cell in cells if not is_number_like(cell)}
        if np.array_equal(filled[column], in_table) or any(map(survives, remarks)):
            return True
        if is_unnamed[column] or table.names[column].replace(".", "").isdigit():
            return False
        # Labels down the side of a block of sums start in the header's row, and mean no part.
        return not remarks or role_of(table.names[column]) not in (None, "time", "count")

    others = [block for block in blocks if block is not main]
    beside = [int(i) for block in others if not any(map(may_belong, block.tolist())) for i in block]
    if not beside:
        return table
    names = list(table.names)
    columns = list(table.columns)
    for i in beside:
        names[i] = str(i + 1)
        columns[i] = np.full(len(table.rows), "", dtype=object)
    note = (
        f"Skipped as beside the table: column {table.listed(beside)}. To read that too, give "
        f"{option('cells')}."
    )
    labels = {label for i in beside for label in distinct_labels(table, i)}
    if labels & STATUS.keys():  # the table may go on there
        table = replace(table, doubts=[*table.doubts, note])
    cleared = replace(table, names=names, columns=columns, notes=[*table.notes, note])
    return cleared.take(np.delete(filled, beside, axis=0).any(axis=0))

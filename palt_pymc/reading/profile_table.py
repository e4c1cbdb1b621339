"""Stress profiles from a table of times and stresses, and of names if there are several."""

from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.data.columns import labels
from palt_pymc.data.units import seconds_in, stress_unit_of, time_unit_of
from palt_pymc.errors import DataError
from palt_pymc.numerics.types import Array
from palt_pymc.reading.cells import is_number_like
from palt_pymc.reading.headings import role_of, says
from palt_pymc.reading.numbers import parse_numbers
from palt_pymc.reading.table import read_table


class ProfileTable:
    """`knots` has the times and the stresses of each profile; a lone one has the name None."""

    def __init__(self, source: Any, n_stresses: int) -> None:
        table = read_table(source, (), None, None, None)
        every = range(len(table.names))
        names = [
            i
            for i in every
            if role_of(table.names[i]) == "profile"
            or says(table.names[i], {"name", "profile"})
            or not any(map(is_number_like, table.columns[i][:50]))
        ]
        numeric = [i for i in every if i not in names]
        if len(names) > 1 or len(numeric) != 1 + n_stresses:
            raise DataError(
                f"The profile's table needs a column of times, {n_stresses} of stress (one for "
                f"each law), and at most one of names. It has {table.listed(list(every))}."
            )
        time = next((i for i in numeric if role_of(table.names[i]) == "time"), numeric[0])
        stresses = [i for i in numeric if i != time]
        parsed = parse_numbers(table, numeric, None)[0]
        for i in numeric:
            table.refuse(np.isnan(parsed[i].values), i, "a profile needs a number here.")
        levels = np.column_stack([parsed[i].values for i in stresses])
        row_names = (
            labels("profile", table.columns[names[0]], len(levels))
            if names
            else np.full(len(levels), None)
        )
        if names:
            table.refuse(pd.isna(row_names), names[0], "the profile's name is missing.")
        self.knots: dict[Any, tuple[Array, Array]] = {
            name: (parsed[time].values[row_names == name], levels[row_names == name])
            for name in dict.fromkeys(row_names)
        }
        self.time_unit = table.units.get(time) or time_unit_of(table.names[time])
        self.headings = [table.names[i] for i in stresses]
        self.stress_units = tuple(
            table.units.get(i) or stress_unit_of(table.names[i]) for i in stresses
        )

    def require_time_unit(self, unit: str | None) -> None:
        ours = seconds_in(self.time_unit)
        theirs = seconds_in(unit)
        if ours and theirs and ours != theirs:
            raise DataError(
                f"The profile's times are in {self.time_unit} and the test's are in {unit}. "
                "Convert one of them."
            )

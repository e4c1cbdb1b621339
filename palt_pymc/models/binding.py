"""Binding a model to data: the levels of its categories, and the columns of its laws."""

import numpy as np

from palt_pymc.data.lifedata import LifeData, amended, column_named
from palt_pymc.data.units import stress_unit_of
from palt_pymc.errors import DataError
from palt_pymc.models.headings import stress_headings
from palt_pymc.models.model import Model, with_coding
from palt_pymc.models.specification import Specification
from palt_pymc.regression.covariates import Covariate


def bound(model: Model, data: LifeData, keep_levels: bool = False) -> tuple[Model, LifeData]:
    """The model with the data's levels, and the data with the stresses that the model names.

    With `keep_levels`, only the lots are new to a model that knows its levels.
    """
    if not isinstance(model, Model) or not isinstance(data, LifeData):
        raise TypeError(
            "Give a model, such as StepStressPALT('weibull', tau=5), and then LifeData. "
            "palt.read_data makes LifeData from a file or a DataFrame."
        )
    specification = model.specification
    if specification.history.column == "stress":
        data = _with_named_stresses(specification, data)
    fixed = specification.fixed_covariates
    kept = fixed if keep_levels and specification.is_coded else []
    if len(kept) == len(specification.covariates):
        return model, data

    categories = specification.categories
    covariates = [
        x if x in kept else Covariate.of(x.name, column_named(data, x.name), x.name in categories)
        for x in specification.covariates
    ]
    for guessed, covariate in zip(specification.covariates, covariates, strict=True):
        if covariate.name in specification.use and guessed in fixed and not keep_levels:
            try:
                covariate.code(specification.use[covariate.name])
            except DataError as error:
                raise DataError(f"At use (use=, --use): {error}") from None
    return with_coding(model, tuple(covariates)), data


def _with_named_stresses(specification: Specification, data: LifeData) -> LifeData:
    headings = specification.law.headings if specification.law else ()
    if not headings:
        _refuse_stress_in_formula(specification, data)
        return data
    columns = [Covariate(name).coded(column_named(data, name)) for name in headings]
    known_units = dict(zip(stress_headings(data), data.stress_units, strict=False))
    return amended(
        data,
        stress=columns[0] if len(columns) == 1 else np.column_stack(columns),
        stress_units=tuple(known_units.get(name) or stress_unit_of(name) for name in headings),
        _headings={**data._headings, "stress": headings},
    )


def _refuse_stress_in_formula(specification: Specification, data: LifeData) -> None:
    """Life at another stress would move the law, and leave the formula's term where it was."""
    stresses = {"stress", "stress2", *stress_headings(data)}
    for covariate in specification.covariates:
        if covariate.name in stresses:
            raise DataError(
                f"{covariate.name!r} has a law and is in the formula too. Give the laws by column, "
                f"as in {{{covariate.name!r}: 'inverse_power'}} (--law COLUMN=LAW)."
            )

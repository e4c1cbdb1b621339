"""What the models with one cause of failure share: their formulas, and their laws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from palt_pymc.errors import one_of
from palt_pymc.models.conditions import level_at
from palt_pymc.models.model import Model, one_or_all
from palt_pymc.models.specification import Cause, Specification
from palt_pymc.regression.effects import Laws
from palt_pymc.regression.formula import Formula
from palt_pymc.regression.laws import LAWS, UNITS

#: One law, one for each stress in order, or a law for each column by its heading.
LawNames: TypeAlias = str | Sequence[str] | Mapping[str, str]
UseStress: TypeAlias = float | Sequence[float] | Mapping[str, float] | None
Use: TypeAlias = Mapping[str, Any] | None


@dataclass(frozen=True, init=False, repr=False, kw_only=True)
class OneCause(Model):
    formula: str | None
    use: Use = field(hash=False)
    shape_formula: str | None

    def _set_all(
        self, formula: str | None, use: Use, shape_formula: str | None, **values: Any
    ) -> None:
        self._set(formula=formula, use=_checked_use(use), shape_formula=shape_formula, **values)

    def _specify(self, title: str, cause: Cause) -> Specification:
        formula, shape_formula = _parsed(self.formula), _parsed(self.shape_formula)
        if shape_formula.offsets or shape_formula.lot:
            raise ValueError("Offsets and lots are for the formula of life, not for shape_formula.")
        if formula.lot in shape_formula.columns:
            raise ValueError(f"{formula.lot} holds the random lots, so it cannot be a term too.")
        if cause.varying_shape and shape_formula:
            raise ValueError("Give varying_shape or shape_formula, and not both.")
        if cause.varying_shape and cause.effect.use is None:
            raise ValueError("varying_shape needs use_stress, where the shape is stated.")
        use = dict(self.use or {})
        if formula.lot in use:
            raise ValueError(
                f"Life at use is that of a new lot, so leave {formula.lot} out of use= (--use). "
                f"For a tested one, give at={{{formula.lot!r}: name}} in Python."
            )
        if cause.law and cause.law.headings and cause.law.use:
            use |= dict(zip(cause.law.headings, cause.law.use, strict=True))
        cause = replace(cause, formula=formula, shape_formula=shape_formula, use=use)
        return Specification.of(title, [cause])


def _parsed(text: str | None) -> Formula:
    if text is None:
        return Formula()
    if not isinstance(text, str):
        raise ValueError(f"A formula is text, such as 'log(volts) + supplier', not {text!r}.")
    from palt_pymc.regression.parsing import parse

    return parse(text)


def _checked_use(use: Any) -> dict[str, Any] | None:
    if use is None:
        return None
    if not hasattr(use, "items"):
        raise ValueError(f"use is a value for each column, as in {{'volts': 5}}, not {use!r}.")
    checked = {}
    for name, value in use.items():
        value = value.item() if isinstance(value, np.generic) else value
        if not (isinstance(value, str) or (isinstance(value, Real) and math.isfinite(value))):
            raise ValueError(f"use needs one number or label for {name!r}, not {value!r}.")
        checked[str(name)] = value
    return checked


def as_laws(law: LawNames, use_stress: UseStress, unit: str | None, use: Use = None) -> Laws:
    """A stress that has a heading may take its value at use from `use`."""
    headings = tuple(map(str, law)) if isinstance(law, Mapping) else ()
    given = list(law.values()) if isinstance(law, Mapping) else np.ravel(law).tolist()
    names = tuple(one_of("law", name, LAWS) for name in given)
    if not names:
        raise ValueError(f"Give a law for each stress: {', '.join(LAWS)}.")
    is_thermal = any(LAWS[name].is_thermal for name in names)
    if is_thermal and unit not in UNITS:
        raise ValueError(
            "This law needs the temperature unit: C, F or K. A wrong unit hardly changes the fit, "
            "but it changes life at use many-fold."
        )
    if unit is not None and not is_thermal:
        raise ValueError("unit is for temperature laws. Leave it out, or choose arrhenius.")
    laws = Laws(names, unit, headings=headings)
    in_use = {name: value for name, value in (_checked_use(use) or {}).items() if name in headings}
    if use_stress is None and not in_use:
        return laws
    if use_stress is None or isinstance(use_stress, Mapping):
        use_stress = _in_order(headings, in_use | dict(use_stress or {}))
    level = tuple(level_at(laws, use_stress).tolist())
    for name, value in zip(headings, level, strict=False):
        if in_use.get(name, value) != value:
            raise ValueError(f"use and use_stress give {name!r} different values. Give it once.")
    return replace(laws, use=level)


def _in_order(headings: tuple[str, ...], by_name: Mapping[str, float]) -> list[float]:
    if not headings:
        raise ValueError("use_stress by name needs laws by name, as in {'volts': 'inverse_power'}.")
    if set(by_name) != set(headings):
        raise ValueError(
            f"use_stress needs a value for each column that has a law, {list(headings)}, and it "
            f"has {list(by_name)}."
        )
    return [by_name[name] for name in headings]


def law_fields(law: LawNames, use_stress: UseStress, unit: str | None, use: Use) -> dict[str, Any]:
    laws = as_laws(law, use_stress, unit, use)
    if not laws.headings:
        return {"law": one_or_all(laws.names), "use_stress": one_or_all(laws.use), "unit": unit}
    by_name = dict(zip(laws.headings, laws.use, strict=True)) if laws.use else None
    if use_stress is None:
        by_name = None  # `use` has it
    law = dict(zip(laws.headings, laws.names, strict=True))
    return {"law": law, "use_stress": by_name, "unit": unit}

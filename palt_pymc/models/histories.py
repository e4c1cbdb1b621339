"""Stress histories: what happens to each unit on test.

A unit's *condition* is the row of numbers that says so: its group, its stresses, its change times
or the number of its profile. The covariates of any formula follow those, and no history reads them.
A *stage* is a group, a stress level, a step or a profile.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.exposure.constant import ConstantExposure
from palt_pymc.exposure.interface import Exposure
from palt_pymc.exposure.profiles import StressProfile
from palt_pymc.numerics.types import Array
from palt_pymc.regression.effects import Effect
from palt_pymc.regression.predictor import LinearPredictor

#: What some levels of stress add to the log of life.
StressPredictor: TypeAlias = Callable[[Array], LinearPredictor]


@dataclass(frozen=True)
class History:
    """Every unit stays at one level, by default at use. The other histories say how they differ.

    One whose stress varies, as in `changing`, needs `exposure`, `planned`, `levels` and
    `level_when`; and `conditions` and `columns` if its units differ. The rest give names.
    """

    varies_in_time: ClassVar[bool] = False
    #: Whether its exposure takes quadrature nodes in each row, and so cannot be traced.
    follows_profile: ClassVar[bool] = False
    #: What `optimal_plan` may choose.
    choice: ClassVar[str | None] = None

    def exposure(
        self, conditions: Array, constant: LinearPredictor, effect: Effect, stress: StressPredictor
    ) -> Exposure:
        """That of units whose log life is `constant` plus what `stress` adds."""
        return ConstantExposure(constant.plus(stress(conditions)).negated())

    # From data and plans to conditions, and back.

    @property
    def width(self) -> int:
        """How many numbers of a condition are this history's."""
        return 0

    @property
    def column(self) -> str | None:
        """The column of the data that tells units apart."""
        return None

    @property
    def plan_field(self) -> str | None:
        """The field of a plan that does the same."""
        return self.column

    @property
    def group_names(self) -> tuple[str, ...]:
        """The groups that a plan runs unless it names others."""
        return ()

    def conditions(self, data: LifeData) -> Array:
        """A condition for each row, or one for all."""
        return self.planned(None)

    def columns(self, conditions: Array) -> dict[str, Array]:
        """The reverse: the columns of data whose rows have these conditions."""
        return {}

    def planned(self, value: Any) -> Array:
        """The condition of each group of a plan whose `plan_field` has this value."""
        return np.empty((1, 0))

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        """The reverse: the fields of a plan with these groups."""
        return {}

    # From conditions to levels of stress.

    @property
    def steps(self) -> tuple[float, ...]:
        """The change times that all units share."""
        return ()

    def levels(self, conditions: Array, until: float = np.inf) -> Array:
        """The levels of stress that such units meet."""
        return conditions[..., : self.width]

    def level_when(self, conditions: Array, t: Array) -> Array:
        return self.levels(conditions)

    def stage_levels(self, conditions: Array) -> Array | None:
        """The one level of each stage, if it has one."""
        return self.levels(conditions)

    def profile_of(self, condition: Array) -> StressProfile | None:
        return None

    # Names for conditions.

    def label(self, condition: Array) -> str:
        return "all"

    def stage_names(self, conditions: Array) -> list[str]:
        return [self.label(condition) for condition in conditions]

    def at(self, condition: Array) -> Any:
        """What users give as `at=` for this condition."""
        return "use"

    def named(self, at: str) -> Array | None:
        """The reverse, for units whose stress varies in time."""
        return None


class Groups(History):
    """The condition is 0 at use, and 1 under stress."""

    width = 1
    column = "accelerated"
    plan_field = "accelerated_fraction"
    choice = "split"

    def conditions(self, data: LifeData) -> Array:
        return np.asarray(data.accelerated, dtype=float)[:, None]

    def columns(self, conditions: Array) -> dict[str, Array]:
        return {"accelerated": conditions[:, 0] == 1}

    def planned(self, value: Any) -> Array:
        return np.array([[0.0], [1.0]])

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        return {"accelerated_fraction": sizes[-1] / sum(sizes)}

    def label(self, condition: Array) -> str:
        return "accelerated" if condition[0] else "use"

    def at(self, condition: Array) -> str:
        return self.label(condition)


@dataclass(frozen=True)
class Levels(History):
    """The condition is the stresses. With `headings` they are among the data's covariates."""

    width: int = 1
    headings: tuple[str, ...] = ()

    column = "stress"
    choice = "levels"

    def conditions(self, data: LifeData) -> Array:
        return np.asarray(data.stress).reshape(len(data), -1)

    def columns(self, conditions: Array) -> dict[str, Array]:
        return {"stress": conditions[:, 0] if self.width == 1 else self.levels(conditions)}

    def planned(self, value: Any) -> Array:
        return np.reshape(value, (len(value), -1))

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        return {"stress": self.columns(conditions)["stress"].tolist(), "allocation": sizes}

    def label(self, condition: Array) -> str:
        return level_name(self.levels(condition))

    def at(self, condition: Array) -> Any:
        return self.levels(condition).tolist()


def level_name(level: Any) -> str:
    return "/".join(f"{stress:g}" for stress in level)

"""What happens to each unit on test.

A unit's *condition* is the row of numbers that says so: its group, its stresses, its change times
or the number of its profile. A *stage* is a group, a stress level, a step or a profile.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from palt_pymc.data.columns import RowError
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError
from palt_pymc.models.effects import OUT_OF_RANGE, Effect, label
from palt_pymc.models.profiles import StressProfile
from palt_pymc.models.treatments import Treatment
from palt_pymc.numerics.types import Array


@dataclass(frozen=True)
class History:
    """Every unit stays at use condition. The other histories say how they differ."""

    #: The column of the data that tells units apart.
    column: ClassVar[str | None] = None
    is_steady: ClassVar[bool] = True
    #: What `optimal_plan` may choose.
    choice: ClassVar[str | None] = None

    @property
    def plan_field(self) -> str | None:
        """The field of a plan that does the same."""
        return self.column

    @property
    def group_names(self) -> tuple[str, ...]:
        """The groups that a plan runs unless it names others."""
        return ()

    @property
    def steps(self) -> tuple[float, ...]:
        """The change times that all units share."""
        return ()

    def conditions(self, data: LifeData) -> Array:
        """A condition for each row, or one for all."""
        return self.planned(None)

    def planned(self, value: Any) -> Array:
        """The condition of each group of a plan whose `plan_field` has this value."""
        return np.empty((1, 0))

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        """The reverse: the fields of a plan with these groups."""
        return {}

    def columns(self, conditions: Array) -> dict[str, Array]:
        """The columns of data whose rows have these conditions."""
        return {}

    def levels(self, conditions: Array, until: float = np.inf) -> Array:
        """The levels of stress that such units meet."""
        return conditions

    def level_when(self, conditions: Array, t: Array) -> Array:
        return conditions

    def stage_levels(self, conditions: Array) -> Array | None:
        """The one level of each stage, if it has one."""
        return self.levels(conditions)

    def treatment(self, effect: Effect, conditions: Array) -> Treatment:
        return effect.steady(conditions)

    def named(self, at: str) -> Array | None:
        """The condition of units on test that goes by this name, if stress changes for them."""
        return None

    def profile_of(self, condition: Array) -> StressProfile | None:
        return None

    def label(self, condition: Array) -> str:
        return "all"

    def at(self, condition: Array) -> Any:
        """What users give as `at=` for this condition."""
        return "use"

    def stage_names(self, conditions: Array) -> list[str]:
        return [self.label(condition) for condition in conditions]

    def check(self, effect: Effect, data: LifeData) -> None:
        """Refuse data that contradict the history."""

    def can_fail(self, effect: Effect, data: LifeData) -> Array:
        """Whether each row aged at its time, or during its interval."""
        return np.ones(len(data), dtype=bool)

    def require_contrast(self, effect: Effect, data: LifeData) -> None:
        """Refuse data in which the effect of stress cannot show."""
        rows = data.count > 0
        conditions = self.conditions(data)
        conditions = conditions[rows] if len(conditions) > 1 else conditions
        effect.require_contrast(self.levels(conditions, data.time[rows].max()))

    def where(self, stage: int) -> str:
        """Words for a stage of free factors: "no unit failed …"."""
        return "at all"

    @property
    def sentence(self) -> str:
        return "Every unit ran at use condition."


class Groups(History):
    column, plan_field, choice = "accelerated", "accelerated_fraction", "split"
    sentence = "One group ran at use condition and one under stress."

    def conditions(self, data: LifeData) -> Array:
        if data.accelerated is None:
            raise DataError(
                "A constant-stress PALT needs each row's group. Give accelerated=, or a group "
                "column that says use or accelerated."
            )
        return data.accelerated[:, None].astype(float)

    def planned(self, value: Any) -> Array:
        return np.array([[0.0], [1.0]])

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        return {"accelerated_fraction": sizes[-1] / sum(sizes)}

    def columns(self, conditions: Array) -> dict[str, Array]:
        return {"accelerated": conditions[:, 0] == 1}

    def label(self, condition: Array) -> str:
        return "accelerated" if condition[0] else "use"

    def at(self, condition: Array) -> str:
        return self.label(condition)

    def require_contrast(self, effect: Effect, data: LifeData) -> None:
        if data.count[data.accelerated].sum() in (0, data.n_units):
            raise DataError(
                "All units are in one group, so the acceleration cannot be estimated. Check the "
                "group column, or use Unaccelerated."
            )

    def where(self, stage: int) -> str:
        return f"in the {self.label(np.array([stage]))} group"


class Levels(History):
    column, choice = "stress", "levels"
    sentence = "Each unit ran at one stress."

    def conditions(self, data: LifeData) -> Array:
        if data.stress is None:
            raise DataError("An ALT needs each row's stress. Give stress=, or a stress column.")
        return data.stress.reshape(len(data), -1)

    def planned(self, value: Any) -> Array:
        return np.reshape(value, (len(value), -1))

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        return {"stress": self.columns(conditions)["stress"].tolist(), "allocation": sizes}

    def columns(self, conditions: Array) -> dict[str, Array]:
        return {"stress": conditions[:, 0] if conditions.shape[1] == 1 else conditions}

    def label(self, condition: Array) -> str:
        return label(condition)

    def at(self, condition: Array) -> Any:
        return condition.tolist()

    def check(self, effect: Effect, data: LifeData) -> None:
        stress = self.conditions(data)
        if (outside := effect.outside(stress)).any():
            row = int(outside.argmax())
            raise RowError(row, "stress", f"{label(stress[row])} {OUT_OF_RANGE}")


def require_in_range(effect: Effect, levels: Array, may_rest: bool = False) -> None:
    if (outside := effect.outside(levels, may_rest)).any():
        raise ValueError(f"The stress {label(levels[outside.argmax()])} {OUT_OF_RANGE}")
    if may_rest and effect.outside(levels).all():
        raise ValueError("The stress of this profile is 0 throughout, so nothing ages.")

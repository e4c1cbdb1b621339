"""Choosing the scalings of a cause's columns. A shared parameter must get one meaning."""

from palt_pymc.models.specification import Cause, Role, Specification
from palt_pymc.numerics.types import Array
from palt_pymc.regression.matrix import DesignMatrix
from palt_pymc.regression.scaling import Scaling, Scalings


def scalings_of(
    specification: Specification, cause: Cause, levels: Array, typical: Array, values: Array | None
) -> Scalings:
    stress = _of_law(cause, levels, typical)
    if not is_centred(specification, cause, "scale"):
        stress = stress.uncentred()
    if values is None:
        return Scalings(stress)
    terms = _of_terms(specification, cause, cause.terms, values, "scale")
    return Scalings(
        stress, terms, _of_terms(specification, cause, cause.shape_terms, values, "shape")
    )


def _of_law(cause: Cause, levels: Array, typical: Array) -> Scaling:
    if not (law := cause.law):
        return Scaling()
    levels, typical = (x[~law.at_rest(x).any(axis=1)] for x in (levels, typical))
    if not len(typical):
        typical = levels
    return Scaling.of(law.columns(levels), law.columns(typical), law.offset(typical))


def _of_terms(
    specification: Specification, cause: Cause, terms: DesignMatrix, values: Array, intercept: Role
) -> Scaling:
    if not terms.formula.expressions:
        return Scaling()
    columns = terms.columns(values)
    scaling = Scaling.of(columns, columns, terms.offset(values))
    if not is_centred(specification, cause, intercept):
        return scaling.uncentred()
    role: Role = "coefficient" if intercept == "scale" else "shape_coefficient"
    shares_some = any(
        set(cause.indices_of(role)) & set(other.indices_of(role))
        for other in specification.causes
        if other is not cause
    )
    return scaling if shares_some or len(columns) < 2 else scaling.orthogonal(columns)


def is_centred(specification: Specification, cause: Cause, intercept: Role) -> bool:
    """Causes that share an intercept but not its terms meet at columns of 0, and nowhere else."""

    def terms(x: Cause) -> tuple[object, ...]:
        if intercept == "shape":
            return tuple(x.indices_of("shape_coefficient"))
        return x.effect, x.formula.offsets, *x.indices_of("slope", "coefficient")

    return all(
        terms(other) == terms(cause)
        for other in specification.causes
        if set(other.indices_of(intercept)) & set(cause.indices_of(intercept))
    )

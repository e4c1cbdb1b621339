import numpy as np
import pytest

import palt_pymc as palt
from tests import oracle


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (([1, np.nan], [1, 1]), "Row 2.*missing"),
        (([1, -2], [1, 0]), "Row 2.*negative"),
        (([0, 2], [1, 1]), "Row 1.*cannot be a failure time"),
        (([1, 2], [1]), "Unequal lengths"),
        (([], []), "no units"),
        (([1, 2], [1, 2]), "Row 2.*neither"),
        (([1, 2], ["F", "S"]), "must be numbers"),
        (([1, 2], [1, 1], [1, 0.5]), "Row 2.*whole number"),
        (([1, 2], [1, 1], [1, 1e12]), "1,000,000,000"),
        (([1, 2], [1, 1], None, None, [1, np.inf]), "Row 2.*stress"),
        (([1, 2], [1, 1], None, None, None, [0, 2]), "Row 2.*entry"),
        ((np.array([1], "timedelta64[h]"), [1]), "plain numbers"),
    ],
)
def test_bad_input_gets_a_one_line_reason(arguments, reason):
    with pytest.raises(palt.DataError, match=reason) as error:
        palt.LifeData(*arguments)
    assert "\n" not in str(error.value)


def test_data_are_copied_and_cannot_be_changed():
    time = np.array([1.0, 2.0])
    data = palt.LifeData(time, [1, 0], [3, 4])
    time[0] = 9
    assert (data.time.tolist(), data.n_units, data.n_failures) == ([1, 2], 7, 3)
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 9


@pytest.mark.parametrize("scheme", [palt.TypeI(2), palt.Inspections([0.5, 1, 2])])
@pytest.mark.parametrize("design", ["step", "groups", "two"])
def test_the_tidy_table_reads_back(design, scheme):
    frame = palt.simulate(*oracle.case("weibull", design, 60, scheme, 0.1), seed=1).to_frame()
    assert palt.read_data(frame).to_frame().equals(frame)
    assert palt.read_data(frame.to_csv(index=False)).to_frame().equals(frame)

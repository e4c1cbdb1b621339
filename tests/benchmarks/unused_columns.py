"""The false alarms and the power of the test of unused columns, for docs/data.md.

python tests/benchmarks/unused_columns.py [files for each cell]

Each file has five unused columns: a measurement, a skewed one, a supplier, a rack number and a lot
of about four units. For the power, one of them moves log life by two of its standard deviations:
from one supplier to the other, or over two standard deviations of the measurement or of the lots.
"""

import sys
import warnings

import numpy as np

import palt_pymc as palt

SETTINGS = (
    "complete", "half censored", "a tenth failed", "inspected", "late entry", "step",
    "three levels", "lognormal", "lognormal as Weibull",
)  # fmt: skip
SHAPE = 2.0
SPREAD = np.pi / np.sqrt(6) / SHAPE


def simulated(setting, n, effect, rng):
    columns = {
        "width": rng.normal(10, 1, n),
        "leak": rng.lognormal(0, 1, n),
        "supplier": rng.permutation(np.resize(["A", "B"], n)),
        "rack": rng.integers(1, 5, n),
        "lot": rng.permutation(np.arange(n) // 4).astype(str),
    }
    shifts = {
        None: 0,
        "supplier": np.where(columns["supplier"] == "A", 1, -1),
        "width": columns["width"] - 10,
        "lot": rng.normal(size=n)[columns["lot"].astype(int)],
    }
    noise = rng.lognormal(0, SPREAD, n) if "lognormal" in setting else rng.weibull(SHAPE, n)
    life = noise * np.exp(SPREAD * shifts[effect])
    model = palt.Unaccelerated("lognormal" if setting == "lognormal" else "weibull")
    end = {"half censored": 0.83, "a tenth failed": 0.32, "step": 0.9}.get(setting, np.inf)
    extras = {}
    if setting == "inspected":
        readouts = np.array([0, 0.4, 0.8, 1.2, np.inf])
        after = np.searchsorted(readouts, life)
        ends = readouts[after - 1], readouts[after]
        return model, palt.LifeData.from_intervals(*ends, covariates=columns)
    if setting == "step":
        model = palt.StepStressPALT("weibull", 0.6)
        life = np.where(life < 0.6, life, 0.6 + (life - 0.6) / 3)
    if setting == "three levels":
        model = palt.ConstantStressALT("weibull", "inverse_power", 1)
        extras["stress"] = np.resize([1.0, 1.5, 2.0], n)
        columns["leak"] *= extras["stress"] ** 3  # it goes with life, but only through the stress
        life /= extras["stress"] ** 2
        end = 1.0
    if setting == "late entry":
        extras["entry"] = rng.uniform(0, 0.7, n)
        scale = np.exp(SPREAD * shifts[effect])
        life = (extras["entry"] ** SHAPE + (scale * noise) ** SHAPE) ** (1 / SHAPE)
    return model, palt.LifeData(np.minimum(life, end), life < end, covariates=columns, **extras)


def percent_warned(setting, n, effect, files):
    rng = np.random.default_rng([n, SETTINGS.index(setting)])
    warned = []
    while len(warned) < files:
        model, data = simulated(setting, n, effect, rng)
        try:
            messages = palt.fit(model, data).warnings
        except (palt.NoFiniteMLE, palt.DataError):
            continue
        names = [effect] if effect else data.covariates
        warned.append(any(repr(name) in text for name in names for text in messages))
    return 100 * np.mean(warned)


if __name__ == "__main__":
    warnings.simplefilter("ignore", palt.PaltWarning)
    files = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(f"| test | false alarms, 12 / 40 / 200 units | supplier | width | lot |\n{'|---' * 5}|")
    for setting in SETTINGS:
        alarms = [f"{percent_warned(setting, n, None, files):.1f}" for n in (12, 40, 200)]
        n = 200 if setting == "a tenth failed" else 40
        powers = [percent_warned(setting, n, x, files // 5) for x in ("supplier", "width", "lot")]
        cells = [setting, " / ".join(alarms), *(f"{power:.0f}" for power in powers)]
        print(f"| {' | '.join(cells)} |", flush=True)

"""How NUTS is to run. Checking this needs no sampler to be imported."""

from dataclasses import dataclass
from typing import Any

from palt_pymc.errors import fraction, one_of, whole

_MOST_STEPS = 10**7  # of all chains together: the sampler keeps a few hundred bytes for each


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    chains: int = 4
    tune: int = 1000
    target_accept: float = 0.95
    sampler: str = "nutpie"
    cores: int | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        values["draws"] = whole("draws", self.draws, 10, _MOST_STEPS)
        values["chains"] = whole("chains", self.chains, 1, 1000)
        values["tune"] = whole("tune", self.tune, 10, _MOST_STEPS)
        values["target_accept"] = fraction("target_accept", self.target_accept)
        one_of("sampler", self.sampler, ["nutpie", "pymc"])
        if self.cores is not None:
            values["cores"] = min(whole("cores", self.cores), self.chains)
        if (steps := self.chains * (self.draws + self.tune)) > _MOST_STEPS:
            raise ValueError(
                f"chains × (draws + tune) is {steps:,}, and more than {_MOST_STEPS:,} would fill "
                "the memory. Ask for fewer: some thousands of draws are usually enough."
            )

    @property
    def options(self) -> dict[str, Any]:
        names = "draws", "tune", "chains", "cores", "target_accept"
        return {name: getattr(self, name) for name in names}

"""How NUTS is to run. Checking this needs no sampler to be imported."""

from dataclasses import dataclass
from typing import Any

from palt_pymc.errors import fraction, one_of, whole


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    chains: int = 4
    tune: int = 1000
    target_accept: float = 0.95
    sampler: str = "nutpie"
    cores: int | None = None

    def __post_init__(self) -> None:
        whole("draws", self.draws, 10, 10**7)
        whole("chains", self.chains, 1, 1000)
        whole("tune", self.tune, 10, 10**7)
        fraction("target_accept", self.target_accept)
        one_of("sampler", self.sampler, ["nutpie", "pymc"])

    @property
    def options(self) -> dict[str, Any]:
        counts = {name: int(getattr(self, name)) for name in ("draws", "tune", "chains")}
        return counts | {"cores": self.cores, "target_accept": self.target_accept}

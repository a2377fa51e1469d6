"""Published and simulated studies that come with the package."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from likelihood.toolkit import unknown


class Dataset(NamedTuple):
    title: str
    source: str
    first_year: int | None = None


DATASETS = {
    "mallards": Dataset("Male mallards, San Luis Valley, Colorado", "Brownie et al. (1985), Table 3.2"),
    "three_ages": Dataset("Synthetic recoveries of three age classes", "Brownie et al. (1985), Table 4.2"),
    "twice_a_year": Dataset("Synthetic recoveries, banding twice a year", "Brownie et al. (1985), Table 7.2"),
    "turbine": Dataset(
        "A simulated turbine experiment",
        "Burnham et al. (1987); the histories are reconstructed from its tables, which leave the rarest open",
    ),
    "dippers": Dataset("Dippers, eastern France", "G. Marzolin; Lebreton et al. (1992)", 1981),
    "swifts": Dataset("Swifts in two colonies, Nîmes", "G. Gory; Lebreton et al. (1992)"),
    "sites": Dataset("Simulated movement among three sites", "simulated with S 0.8, 0.7, 0.6 and p 0.5 at A, B, C"),
    "geese": Dataset("Simulated geese, recaptured and recovered", "simulated with S 0.75, p 0.4, r 0.3, F 0.9", 2011),
    "collars": Dataset("Simulated deer with radio collars", "simulated with logit S = 3 + 0.08 (mass - 60)"),
    "voles": Dataset(
        "Simulated voles in a closed population", "simulated with N 200, logit p = -0.8 + 0.1 (mass - 30)"
    ),
}


def path_of(name: str) -> Path:
    if not isinstance(name, str) or name not in DATASETS:
        raise unknown("data set", name, DATASETS)
    return Path(__file__).with_name(f"{name}.csv")

"""What a routing run is asked for."""

import math
from dataclasses import dataclass
from pathlib import Path

from mmcop.cases.faults import InputError

DEFAULT_ALTERNATIVES = 3
MOST_ALTERNATIVES = 10
DEFAULT_SLOPE_COST = 2.0
LONGITUDE_LATITUDE = "EPSG:4326"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `mmcop route`. A slope is rise over run."""

    land_cost: Path | None
    elevation: Path | None
    no_go: tuple[Path, ...]
    alternatives: int
    separation_km: float | None
    slope_cost: float
    max_slope: float | None
    crs: str
    raster_crs: str | None

    def __post_init__(self) -> None:
        if self.land_cost is None and self.elevation is None:
            raise InputError("Routing needs a map. Give --land-cost, --elevation or both.")
        if self.alternatives not in range(1, MOST_ALTERNATIVES + 1):
            raise InputError(
                f"--alternatives is {self.alternatives}. Give 1 to {MOST_ALTERNATIVES}."
            )
        if not 0 <= self.slope_cost <= 1000:
            raise InputError(f"--slope-cost is {self.slope_cost:g}. Give 0 to 1000.")
        if self.separation_km is not None and not 0.001 <= self.separation_km <= 1000:
            raise InputError(f"--separation-km is {self.separation_km:g}. Give 0.001 to 1000.")
        if self.max_slope is not None and not 0 < self.max_slope < math.inf:
            raise InputError(f"--max-slope is {self.max_slope:g}. Give rise over run, such as 0.3.")
        if self.max_slope is not None and self.elevation is None:
            raise InputError("--max-slope needs --elevation.")

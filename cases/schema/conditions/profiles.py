"""An area's series, and the scenarios and years that replace them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from mmcop.cases.schema.conditions.trends import Dated
from mmcop.cases.schema.fields import Record, declare

Profiles: TypeAlias = Mapping[str, tuple[float, ...]]
ROUNDING_OF_PROBABILITIES = 0.0011  # Three scenarios of 0.333 add up to 1.


@dataclass(frozen=True, kw_only=True)
class Scenario(Record):
    """One course that the profiles may take. The first is the forecast."""

    name: str = declare("its name in the `scenario` column of profiles.csv")
    probability: float = declare("they add up to 1", above=0, maximum=1)


@dataclass(frozen=True, kw_only=True)
class YearlyProfile(Dated):
    """A profile that takes another one's values from some model year on."""

    KEY = ("profile", "year")

    profile: str = declare("the profile, as the other tables name it", refers="profiles")
    values: str = declare("the column of profiles.csv that it then follows", refers="profiles")

"""Candidates of any size, and costs per MW as planners get them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mmcop.cases.schema.fields import Objection, Record, declare


class Size(NamedTuple):
    """What the plan chooses of a sized asset: its MW, or the MWh of a store that is sized apart.

    Without a `module` it is continuous. `annuity` is the cost of one unit in a year of service.
    """

    unit: Literal["mw", "mwh"]
    most: float
    least: float
    existing: float
    module: float | None
    annuity: float


def annuity_factor(rate: float, years: float) -> float:
    """The share of an overnight cost that, paid each year, repays it with interest."""
    return rate / (1 - (1 + rate) ** -years) if rate else 1 / years


@dataclass(frozen=True, kw_only=True)
class Sizing(Record):
    """How large a candidate may be. Its other columns describe it at its greatest size.

    `standing` is for a plan that has been carried out: (year, MW, MWh) in each year of service.
    """

    sizing: Literal["whole", "modules", "continuous"] = declare(
        "how a candidate is built; if not whole, `p_max_mw` or `rating_mw` is its greatest size",
        "whole",
    )
    module_mw: float | None = declare("modules: the step", None, above=0)
    min_mw: float | None = declare("sized: the least that is in service", None, minimum=0)
    existing_mw: float | None = declare(
        "sized: the part that stands already, and costs no annuity", None, minimum=0
    )
    latest_year: int | None = declare("sized: the last year in which it can be added to", None)
    unlimited: bool = declare(
        "sized: its greatest size stands in for no limit, so a plan that reaches it says so", False
    )
    annual_cost_per_mw: float | None = declare(
        "in each year of service, in place of `annual_cost`", None, minimum=0
    )
    overnight_cost_per_mw: float | None = declare(
        "in place of both; it is repaid over `lifetime_years`", None, minimum=0
    )
    cost_of_capital: float | None = declare(
        "the interest on an overnight cost, as a fraction", None, minimum=0, maximum=1
    )
    fixed_cost_per_mw: float | None = declare(
        "fixed O&M for each year in service, whether old or new", None, minimum=0
    )
    standing: tuple[tuple[int, float, float], ...] | None = None

    @property
    def sized(self) -> bool:
        return self.sizing != "whole"

    def size_objections(self, size: Size, greatest: str) -> Iterator[Objection]:
        """`greatest` is the column that holds `size.most`."""
        for name, value in (
            ("min", size.least),
            ("existing", size.existing),
            ("module", size.module),
        ):
            if (value or 0) > size.most:
                problem = f"{value:g} is above the greatest size, {size.most:g}"
                yield Objection(f"{name}_{size.unit}", problem, f"Lower it, or raise {greatest}")

"""What an area's outages need, worked out once in each process that asks for it."""

from functools import cached_property

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.study import Study
from mmcop.models.security.contingency_cuts import ContingencyCuts
from mmcop.models.security.flows import Grid, OutageSets


class Guard:
    def __init__(self, study: Study, area: Area) -> None:
        self.study, self.area = study, area

    def __reduce__(self) -> tuple[type, tuple[Study, Area]]:
        return Guard, (self.study, self.area)

    @cached_property
    def cuts(self) -> ContingencyCuts:
        """Under the criterion "survive"."""
        return ContingencyCuts(self.study, self.area)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.study, self.area)

    @cached_property
    def sets(self) -> OutageSets:
        """Those of which the worst is paid for. The first is empty."""
        contingencies = Contingencies(self.study, self.area)
        return OutageSets(contingencies, [(), *contingencies.costed])

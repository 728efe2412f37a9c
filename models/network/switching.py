"""Topology control: lines that may be opened in a slot."""

from mmcop.models.stages.operation import Operation


def switch_lines(operation: Operation) -> None:
    """`closed = x − open`, with `Σ open ≤ max_open_lines` in each slot."""
    most, lines = operation.area.most_open, list(operation.serving("line", operation.area.lines))
    for period in operation.periods:
        opened = []
        for line, built in lines:
            serves = 1 if line.sized else built
            operation.closed[line.name, period] = serves
            if line.switchable and most:
                opened.append(is_open := operation.variable("open", 0, 1, whole=True))
                if not isinstance(serves, int):
                    operation.require("open_in_service", is_open <= serves)
                operation.closed[line.name, period] = serves - is_open
                operation.report("open_lines", period, line.name, shown=is_open)
        if len(opened) > most:
            operation.require("few_open", sum(opened) <= most)
        operation.switches += opened

"""Runs the demo with and without uncertainty, and prints its gap, time, memory and builds."""

import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import psutil

import mmcop


class PeakMemory(threading.Thread):
    """Samples the proportional set size of this process and all under it."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peak = 0
        self.done = threading.Event()

    def run(self) -> None:
        while not self.done.wait(2):
            total = 0
            for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
                with suppress(psutil.Error):
                    memory = process.memory_full_info()
                    total += getattr(memory, "pss", memory.rss)
            self.peak = max(self.peak, total)


def main() -> None:
    print("| Study | Cost | Proven gap | Shed, MWh | Investment | Seconds | Peak GB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for title, overrides in (("robust", {}), ("no uncertainty", {"uncertainty_level": 0})):
        memory = PeakMemory()
        memory.start()
        with tempfile.TemporaryDirectory() as folder:
            result = mmcop.solve("rts-gmlc", Path(folder) / "r", gap=0.02, overrides=overrides)
            costs = result.costs.query("term == 'investment' and realisation == 'forecast'")
        memory.done.set()
        print(
            f"| {title} | {result.objective:,.0f} | {result.gap:.2%} | {result.unserved_mwh:.3f} "
            f"| {costs.present_value.sum():,.0f} | {result.seconds:.0f} "
            f"| {memory.peak / 1e9:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

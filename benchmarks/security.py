"""Plans `rts-gmlc` under N-1 and replays every outage; then times 1,000 samples against a solve."""

import argparse
import time

import mmcop


def secure(criterion):
    overrides = {"security.outages": 1, "security.criterion": criterion}
    result = mmcop.solve("rts-gmlc", gap=0.02, time_limit=900, overrides=overrides)
    violations = len(mmcop.verify(result, all_outages=True))
    print(
        f"N-1, {criterion}: cost {result.objective:,.0f}, proven gap {result.gap:.2%}, "
        f"{result.seconds:.0f} s, {result.unserved_mwh:,.0f} MWh shed, {violations} violations"
    )


def samples(count=1000):
    result = mmcop.solve("rts-gmlc", gap=0.02)
    began = time.perf_counter()
    risk = mmcop.evaluate(result, count)
    seconds = time.perf_counter() - began
    print(
        f"{count:,} samples: {seconds:.0f} s, {seconds / result.seconds:.1f} times the solve's "
        f"{result.seconds:.0f} s; their operation is within a proven {risk.gap:.2%}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["survive", "worst_case", "samples"])
    only = parser.parse_args().only
    for part in [only] if only else ["survive", "worst_case", "samples"]:
        samples() if part == "samples" else secure(part)

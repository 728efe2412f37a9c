"""Totals travel masked, and only their sum can be read."""

import json
import math
import signal
from collections import defaultdict

import msgpack
import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcop
from mmcop.area_agent.admm.planner import AreaPlanner
from mmcop.area_agent.secure_sum import SecureAggregation, new_secret, public_key
from mmcop.coordinator import messages
from studies import REFERENCE


def masks_of(count):
    secrets = {f"a{i}": new_secret() for i in range(count)}
    keys = {area: public_key(secret) for area, secret in secrets.items()}
    return [SecureAggregation("run", area, secret, keys) for area, secret in secrets.items()]


def shares_of(totals, masks, tally=1):
    return [messages.Share(own.hide(t, tally)) for t, own in zip(totals, masks, strict=True)]


@settings(max_examples=25)
@given(st.lists(st.floats(-1e13, 1e13), min_size=2, max_size=5))
def test_the_masks_cancel_in_the_whole_sum_and_in_no_part_of_it(totals):
    shares = shares_of(totals, masks_of(len(totals)))
    assert messages.total(shares) == pytest.approx(math.fsum(totals), abs=0.01)
    for count in range(1, len(totals)):
        assert abs(messages.total(shares[:count]) - math.fsum(totals[:count])) > 1e15


def test_a_mask_is_used_once():
    masks = masks_of(2)
    first, second = shares_of([5, 7], masks, 1), shares_of([5, 7], masks, 2)
    assert first[0] != second[0]
    with pytest.raises(ValueError, match="twice"):
        masks[0].hide(6, 2)


def test_an_area_without_a_total_does_not_uncover_the_other():
    assert abs(messages.total(shares_of([math.inf, 7], masks_of(2)))) > 1e15


def numbers_in(item):
    """Each as it stands, and bytes as the share of an area without a mask would be."""
    if isinstance(item, dict | list):
        for part in item.values() if isinstance(item, dict) else item:
            yield from numbers_in(part)
    elif isinstance(item, bytes) and len(item) == messages.SHARE_BYTES:
        yield messages.total([messages.Share(item)])
    elif isinstance(item, int | float):
        yield item


def test_no_areas_cost_is_in_the_coordinators_log_or_checkpoint(tmp_path, monkeypatch, read_log):
    own = []
    for name in ("bound", "certify"):
        method = getattr(AreaPlanner, name)

        def watched(self, request, method=method):
            own.append((total := method(self, request)).value)
            return total

        monkeypatch.setattr(AreaPlanner, name, watched)

    def stop(step):
        if step.phase == "commit" and not stopped:
            stopped.append(signal.raise_signal(signal.SIGINT))

    stopped = []
    options = {"transport": "in-process", "progress": stop, "gap": 0}
    result = mmcop.solve(REFERENCE / "two-area", tmp_path / "r", **options)
    log, saved = read_log(result.folder), (result.folder / "checkpoint.msgpack").read_bytes()
    public = [*numbers_in(log), *numbers_in(msgpack.unpackb(saved))]
    public += numbers_in(json.loads((result.folder / "summary.json").read_text()))
    assert len(own) > 4
    assert not any(math.isclose(n, cost, rel_tol=1e-6) for cost in own for n in public)
    sums, tallies = defaultdict(list), {}
    for entry in log:
        if entry["message"]["type"] == "Share":
            sums[tallies[entry["area"]]].append(msgspec.convert(entry["message"], messages.Share))
        tallies[entry["area"]] = entry["message"].get("tally")
    assert result.objective in map(messages.total, sums.values())


@pytest.mark.parametrize("number", [math.nan, math.inf, -1e30])
def test_a_number_that_is_not_finite_is_refused_both_ways(number):
    answer = messages.Answer(1, 1, messages.Proposal([number]))
    order = messages.Order("0" * 32, 1, messages.Write(1, 1, None, [number]))
    for decode, message in ((messages.decode_answer, answer), (messages.decode_order, order)):
        with pytest.raises(msgspec.ValidationError):
            decode(messages.encode(message))

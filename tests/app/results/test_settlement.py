"""Trade is settled from the public tables. These are invented, and worked out by hand."""

import pytest

from mmcop.cases.faults import InputError
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.results.settlement import has_unpriced_help, settle
from mmcop.results.stored import StoredResult
from studies import study, tie

TIE = tie("t", "a:b", "b:b", 100, loss_share=0.1, wheeling_cost=2, from_share=0.25)
FUTURES = Scenario(name="wet", probability=0.75), Scenario(name="dry", probability=0.25)
STUDY = study(("a", "b"), (4,), ties=(TIE,), scenarios=FUTURES)
STEP = "tie,year,period"
TABLES = {
    "tie_flows": f"{STEP},flow_mw,price,scenario\nt,2030,p0,100,30,wet\nt,2030,p0,-50,60,dry\n",
    "tie_prices": f"{STEP},from_price,to_price,security_price,scenario\n"
    "t,2030,p0,10,50,3,wet\nt,2030,p0,80,70,0,dry\n",
    "tie_help": f"{STEP},kind,to_area,held_mw,price,scenario\nt,2030,p0,reserve,a,20,5,dry\n",
}


def result_of(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return StoredResult(folder, {"files": [f"{name}.csv" for name in tables]})


def test_each_end_trades_at_its_own_price_and_the_rent_is_shared(tmp_path):
    """Wet, 300 MWh are sent and 270 arrive, with a rent of 9,900. Dry, the tie earns nothing."""
    a, b = (settle(result_of(tmp_path, **TABLES), STUDY, area) for area in "ab")
    assert a == pytest.approx((-300 * 10 + 45 * 80 - 50 * 2, 9900 * 0.25, -900, 100))
    assert b == pytest.approx((270 * 50 - 300 * 2 - 50 * 70, 9900 * 0.75, 900, -100))
    assert a.trade_paid == pytest.approx(-b.trade_paid)


def test_a_result_without_the_prices_at_the_ends_is_settled_at_its_one_price(tmp_path):
    result = result_of(tmp_path, tie_flows=TABLES["tie_flows"])
    assert settle(result, STUDY, "b") == pytest.approx((300 * 30 - 50 * 60, 0, 0, 0))


def test_a_missing_price_is_refused(tmp_path):
    tables = TABLES | {"tie_prices": TABLES["tie_prices"].removesuffix("t,2030,p0,80,70,0,dry\n")}
    with pytest.raises(InputError, match=r"tie_prices\.csv lacks a price"):
        settle(result_of(tmp_path, **tables), STUDY, "a")


def test_help_without_a_price_is_left_unpaid(tmp_path):
    assert not has_unpriced_help(result_of(tmp_path, **TABLES))
    result = result_of(tmp_path, **TABLES | {"tie_help": TABLES["tie_help"].replace(",5,", ",,")})
    assert has_unpriced_help(result)
    assert settle(result, STUDY, "a").help_paid == 0

"""A planner's own terms: calendar time, reviews, targets, and what is on order."""

import math

import numpy as np
import pandas as pd
import pytest

import trilevel as tl
from conftest import trilevel

COSTS = {"holding": 1, "shortage": 50}
MONTHLY = pd.DataFrame({"Nut": 304}, pd.date_range("2024-01-01", "2025-12-01", freq="MS"))
DAILY = pd.DataFrame({"Nut": 10}, pd.date_range("2025-09-01", "2025-12-31"))


def order(sales=MONTHLY, **terms):
    return tl.plan(sales, **COSTS | terms).plan.quantity


@pytest.mark.parametrize("policy", ["auto", "base_stock"])
@pytest.mark.parametrize(
    ("lead_time", "days"), [("0d", 0), ("10 days", 10), ("2w", 14), ("45d", 45), ("10-20d", 18)]
)
def test_an_order_lasts_until_the_next_one_is_in(lead_time, days, policy):
    covered = 304 + 10 * days
    assert order(lead_time=lead_time, policy=policy) == pytest.approx(covered, abs=25)
    weekly = order(DAILY, lead_time=lead_time, review="1w", policy=policy)
    assert weekly == pytest.approx(70 + 10 * days, abs=20)


@pytest.mark.parametrize("run", [tl.plan, tl.compare])
@pytest.mark.parametrize(
    ("text", "heading", "cell", "waits"),
    [
        ("1:0.8 2:0.2", "lead_time", "1:80% 2:20%", [0, 1]),
        ("40d:0.2 10d:0.8", "Lead time (days)", "10:0.8 40:0.2", [10 / 30.4375, 40 / 30.4375]),
    ],
)
def test_a_lead_time_may_have_probabilities_wherever_it_is_given(
    write, run, text, heading, cell, waits
):
    supplier = write(f"supplier,{heading}\nX,{cell}\n", "suppliers.csv")
    for given in (
        {"lead_time": text},
        {"config": write(f'lead-time = "{text}"', "weekly.toml")},
        {"items": write(f"item,{heading}\nNut,{cell}\n", "items.csv")},
        {"items": write("item,supplier\nNut,X\n", "bought.csv"), "suppliers": supplier},
    ):
        found = run(MONTHLY, policy="auto", **COSTS | given).items["Nut"].waits
        assert found.periods == pytest.approx(waits) and found.chances == pytest.approx([0.8, 0.2])


def test_probabilities_agree_with_a_range_and_mistakes_in_them_are_named():
    assert order(lead_time="1:0.5 2:0.5") == order(lead_time="1-2") != order(lead_time=1)
    for text, message in (
        ("2:0.05 never:0.95", "more than 9 orders in 10"),
        ("1:0.5 2:0.2", "add up to 0.7"),
        ("10:0.5 40d:0.5", "a unit to each"),
    ):
        with pytest.raises(tl.InputError, match=message):
            order(lead_time=text)


def test_lost_sales_are_not_made_up():
    assert order(lead_time=3) == 3 * 304
    assert order(lead_time=3, lost_sales=True) == 304
    with pytest.raises(tl.InputError, match="no backlog"):
        order(lead_time=3, lost_sales=True, stock=-5)


def test_slow_trilevel_figures_are_left_blank_with_the_reason():
    terms = COSTS | {"lead_time": 1, "lost_sales": True, "batch": 4}
    table = tl.plan(MONTHLY.assign(Bolt=8), **terms).table
    assert table["trilevel_quantity"].isna().all() and table["note"].str.contains("slow").all()
    assert tl.plan([8] * 9, policy="trilevel", **terms).table["trilevel_quantity"][0] == 8
    compared = tl.compare([8, 7] * 9, draws=1, **terms).table
    assert "trilevel" not in set(compared["policy"]) and "left out" in compared["note"][0]


@pytest.mark.parametrize("policy", ["auto", "base_stock", "trilevel"])
def test_an_order_is_nothing_or_at_least_the_minimum(policy):
    terms = {"lead_time": 1, "min_order": 500, "batch": 12, "policy": policy}
    assert order(**terms) >= 504 and order(**terms) % 12 == 0 and order(**terms, stock=400) == 0


def test_a_policy_that_cannot_honour_the_terms_is_refused():
    with pytest.raises(tl.InputError, match="--review"):
        order(lead_time=1, review=3, policy="trilevel")
    with pytest.raises(tl.InputError, match="--fill-rate"):
        tl.plan(MONTHLY, lead_time=1, fill_rate=0.9, policy="base_stock")
    with pytest.raises(tl.InputError, match="whole periods"):
        order(lead_time=1, review="1w")


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize("period", ["week", "day"])
@pytest.mark.slow
def test_a_fill_rate_is_met_day_by_day(lost_sales, period):
    """Weekly orders that take ten days, played out by a simulator that shares no code."""
    demand = np.random.default_rng(0).poisson(10, 7 * 400)
    sales = pd.DataFrame({"Nut": demand}, pd.date_range("2018-01-01", periods=len(demand)))
    terms = {"fill_rate": 0.95, "lead_time": "10d", "lost_sales": lost_sales}
    terms["review"], step = (1, 7) if period == "week" else (7, 1)
    stock, due, served = 170, {}, []
    for day in range(7 * 52, len(demand)):
        if day % 7 == 0:
            past = sales[:day].resample(f"{step}D").sum()
            waiting = [
                (units, math.ceil((day + 10 - lands) / step)) for lands, units in due.items()
            ]
            due[day + 10] = tl.plan(past, stock=stock, on_order=waiting, **terms).plan.quantity
        stock += due.pop(day, 0)
        served.append(min(demand[day], max(stock, 0)))
        stock -= served[-1] if lost_sales else demand[day]
    assert sum(served) / demand[7 * 52 :].sum() == pytest.approx(0.95, abs=0.015)


def test_a_backtest_sees_the_days_before_a_delivery():
    class OneMonthsWorth:
        def order(self, situation):
            return max(304 - situation.state.position, 0)

    def fill_rate(policy, lead_time):
        table = tl.compare(MONTHLY, policy=policy, lead_time=lead_time, **COSTS).table
        return table["fill_rate"][0]

    assert fill_rate(OneMonthsWorth(), "0d") == 1 and fill_rate("auto", "25d") > 0.98
    assert fill_rate(OneMonthsWorth(), "25d") == pytest.approx(0.28, abs=0.06)


@pytest.mark.parametrize(
    ("heading", "cell", "same"),
    [
        ("Lead Time Weeks", "3", {"lead_time": "21d"}),
        ("Lead time (working days)", "10", {"lead_time": "14d"}),
        ("lead_time", "0", {"lead_time": 1}),
        ("MOQ", "900", {"min_order": 900}),
        ("Fill rate", "80%", {"fill_rate": 0.8}),
        ("review", "2", {"review": 2}),
        ("lost sales", "yes", {"lost_sales": True}),
        ("Qty on hand,Allocated", "200,50", {"stock": 150}),
        ("On order", "120", {"on_order": "120@1"}),
        ("Holding cost (per year),Order cost", "24,5000", {"holding": 2, "fixed_cost": 5000}),
        ("Discontinued", "1", {"stock": 10**6}),
    ],
)
def test_each_term_is_a_column_of_the_items_file(write, heading, cell, same):
    items = write(f"SKU,{heading}\nNut,{cell}\n", "items.csv")
    assert order(items=items, lead_time=2) == order(**{"lead_time": 2} | same) != order(lead_time=2)


def test_a_column_that_could_be_the_stock_is_asked_about(write):
    items = write("item,lead_time,Free stock WH1\nNut,1,300\n", "items.csv")
    with pytest.raises(tl.InputError, match="--map 'stock=Free stock WH1'"):
        order(items=items)
    assert order(items=items, map="stock=Free stock WH1") == 4
    assert order(items=items, map={"ignore": "Free stock WH1"}) == 304
    with pytest.raises(tl.InputError, match="--map 'stok'"):
        order(items=items, map="stok=Free stock WH1")


HEADER = "PO,ordered,received,due date,quantity,qty received,status\n"
PAST = "".join(f"{m},2025-{m:02}-03,2025-{m:02}-24,,300,300,Closed\n" for m in range(1, 12))


@pytest.mark.parametrize(
    ("rows", "on_order", "flags", "said"),
    [
        (["20,2025-12-20,,,200,,Canceled"], 0, "", "row 13"),
        (["20,2025-12-20,,,200,,Open"], 200, "", "200 units"),
        (["20,2025-12-20,2026-01-05,,200,,"], 200, "", "after 2025-12-31"),
        (["20,2025-12-12,2025-12-30,,200,50,Partial"], 150, "", "150 units"),
        (["20,2025-12-12,2025-12-30,,200,50,Closed"], 0, "", "from 12 orders"),
        (["20,2025-12-12,2025-12-29,,200,50,", "20,2025-12-12,2025-12-30,,200,70,"], 80, "", "80"),
        (["20,2025-12-15,,2025-12-22,200,,Open"], 200, "overdue", "200 units"),
        (["20,2023-01-15,,,200,,Open"], 0, "overdue", "long overdue"),
        (["20,not known,,,200,,Open"], 200, "", "row 13"),
        (["20,2025-05-05,2025-05-01,,200,200,"], 0, "", "after its receipt"),
    ],
)
def test_what_is_on_order_is_counted_as_a_buyer_would(write, rows, on_order, flags, said):
    report = tl.plan(MONTHLY, deliveries=write(HEADER + PAST + "\n".join(rows)), **COSTS)
    row = report.table.iloc[0]
    assert (row["on_order"], row["flags"]) == (on_order, flags)
    assert row["quantity"] == pytest.approx(514 - on_order, abs=25)
    assert said in " ".join([*report.notes, row["note"]])


@pytest.mark.parametrize("policy", ["auto", "base_stock", "trilevel"])
def test_an_order_due_far_ahead_does_not_hold_back_todays(write, policy):
    far = write(HEADER + PAST + "20,2025-12-20,,2026-10-01,900,,Open", "far.csv")
    assert order(deliveries=far, policy=policy) == order(
        deliveries=write(HEADER + PAST), policy=policy
    )


def test_deliveries_that_cannot_be_understood_are_refused(write):
    for content, message in (
        ("EBELN,BEDAT,MENGE\n1,2025-01-03,5\n", "--map"),
        ("ordered,Goods in,quantity\n2025-01-03,2025-01-09,5\n", "--map received=HEADING"),
        (HEADER + PAST + "20,2025-12-20,#REF!,,200,,\n", "#REF!"),
    ):
        with pytest.raises(tl.InputError, match=message):
            order(deliveries=write(content))


@pytest.mark.slow
def test_options_come_from_a_config_file_unless_they_are_given(write, tmp_path):
    MONTHLY.to_csv(tmp_path / "sales.csv", index_label="month")
    settings = 'sales = "sales.csv"\nholding = 1\nshortage = 50\nlead-time = "2"\nstock = 8\n'
    config = write(settings + 'out = "orders.csv"\n', "weekly.toml")
    assert trilevel("plan", "--config", config, "--stock", "0").stdout.startswith("Order 608 ")
    assert (tmp_path / "orders.csv").exists()
    assert tl.plan(MONTHLY, config=config).plan.quantity == 600
    with pytest.raises(tl.InputError, match="no option 'holdng'"):
        tl.plan(MONTHLY, config=write("holdng = 1", "bad.toml"))


def test_the_answer_says_when_it_lands_and_what_may_run_out():
    row = tl.plan(MONTHLY, lead_time="25d", stock=152, **COSTS).table.iloc[0]
    assert (row["lands"], row["recent_demand"], row["cover"]) == ("2026-01-25", 304, 0.5)
    assert row["out_before"] == 1
    noisy = np.random.default_rng(0).normal(1000, 100, 200).round()
    row = tl.plan(noisy, lead_time=1, holding=1, shortage=9).table.iloc[0]
    assert (row["out_before"], row["out_after"]) == pytest.approx((0, 0.1), abs=0.02)


def test_the_page_puts_doubtful_orders_first_and_keeps_names_as_text(tmp_path):
    sales = MONTHLY.assign(**{"<script>x</script>": [50] * 12 + [0] * 12})
    tl.plan(sales, lead_time=1, **COSTS).save(tmp_path / "orders.html")
    page = (tmp_path / "orders.html").read_text()
    assert (
        page.count("<script>") == 1
        and "http" not in page.replace("data:image", "").split("base64")[0]
    )
    assert (
        page.index("&lt;script&gt;x") < page.index("<td>Nut")
        and page.count('<img alt="History') == 1
    )
    assert page.count("<img") == 2  # that item's, and the curve of service
    tl.compare(sales, lead_time=1, policy="auto", **COSTS).save(tmp_path / "backtest.html")
    assert "fill rate" in (tmp_path / "backtest.html").read_text()

import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import trilevel as tl
from conftest import EXAMPLES
from trilevel.paper import brute_force

TERMS = {"holding": 5, "shortage": 10, "lead_time": "1-2"}
STEADY = [15, 13, 17, 15, 14, 16, 15]


def test_a_plan_is_the_models_decision():
    plan = tl.plan(STEADY, **TERMS, stock=3, on_order="15@1", policy="trilevel").plan
    state, box = tl.State(3, [tl.Order(15, 1)]), tl.Uncertainty((13, 17), (1, 2))
    costs = tl.Costs(holding=5, shortage=10)
    assert plan.bounds == box
    assert (plan.quantity, plan.worst_case.cost) == brute_force.solve_trilevel(state, box, costs)


@pytest.mark.parametrize("lumps", [{}, {"fixed_cost": 9, "batch": 2}])
def test_the_cost_of_each_order_size_is_brute_forces(lumps):
    terms = {**TERMS, **lumps, "unit_cost": 7, "horizon": 4, "policy": "base_stock"}
    plan = tl.plan([2, 4, 3, 1, 4, 2, 3], **terms).plan
    every = brute_force.every_cost(tl.State(0), plan.bounds, plan.item.terms.costs(), 4)
    curve = plan.cost_by_order().loc[: every.index[-1]]
    assert curve["at_most"].tolist() == pytest.approx(every.max(axis=1)[curve.index].tolist())
    assert plan.worst_case_cost == pytest.approx(every.loc[plan.quantity].max())
    assert plan.stock_ahead().loc[4].tolist() == [plan.quantity - 12, plan.quantity - 3]


@pytest.mark.parametrize("policy", ["auto", "trilevel", "calibrated", "stochastic", "moderate"])
@pytest.mark.parametrize(
    "terms",
    [
        {"unit_cost": 100, "holding": 1, "stock": -20},
        {"lead_time": "6-9"},
        {"fixed_cost": 2000, "holding": 1, "stock": -20},
    ],
)
def test_real_costs_and_long_lead_times_order(policy, terms):
    plan = tl.plan(STEADY * 3, **TERMS | terms, policy=policy).plan
    assert plan.quantity >= 15 and plan.trilevel.quantity >= 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lead_time": "6-9", "horizon": 5}, "never order"),
        ({"lead_time": -1}, "lead_time"),
        ({"lead_time": "soon"}, "lead_time"),
        ({"lead_time": None}, "lead time"),
        ({"holding": float("nan")}, "holding"),
        ({"holding": None}, "holding"),
        ({"on_order": "15"}, "on_order"),
        ({"stock": 1.5}, "stock"),
        ({"policy": "perfect"}, "future"),
        ({"policy": "best"}, "policy"),
        ({"risk": 0.1}, "calibrated"),
        ({"holdng": 1}, "holdng"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(tl.InputError, match=message):
        tl.plan(STEADY, **TERMS | options)


def test_fractional_demand_keeps_its_total_and_is_reported():
    report = tl.plan([0.4] * 10, **TERMS)
    assert report.plan.item.demand.sum() == 4
    assert "rounded" in report.notes[-1] and "rounded" in report.table["note"][0]
    assert tl.plan([0.4] * 10, **TERMS, scale=10).table["note"][0] == ""


DELIVERIES = """Order No,Order Date,Receipt Date,Qty
1,15/01/2024,15/02/2024,40
2,15/02/2024,16/03/2024,40
3,15/03/2024,20/03/2024,40
4,20/09/2024,,25
"""


def test_an_open_delivery_counts_as_a_long_wait_and_as_on_order(write):
    path = write(DELIVERIES, "deliveries.csv")
    item = tl.plan(EXAMPLES / "sales.csv", holding=1, shortage=9, deliveries=path).plan.item
    days = (item.waits.periods * item.period_days).round().tolist()
    assert days == [5, 30, 31, 95]  # out for 102 days, it counts for just over three times 31
    assert item.waits.chances == pytest.approx([0.25] * 4)
    assert [(order.quantity, order.age) for order in item.terms.on_order] == [(25, 3)]
    with pytest.raises(tl.InputError, match="row 2"):
        write("ordered,received\n2024-03-01,2024-02-01\n", "deliveries.csv")
        tl.plan(EXAMPLES / "sales.csv", holding=1, shortage=9, deliveries=path)


def test_each_item_gets_its_own_terms_and_bad_ones_are_reported(write):
    items = write(
        "Item;Holding;Lead time;Batch;Stock;On order;Colour\n"
        "00123;0,5;2;4;-3;10@1 5@0;red\nScrews;lots;1\nPump seal;-1;1\nGhost;1;1\nTotal;3\n",
        "items.csv",
    )
    sales = EXAMPLES / "catalogue.csv"
    report = tl.plan(sales, items=items, **TERMS)
    table = report.table.set_index("item")
    own = {"holding": 0.5, "lead_time": 2, "batch": 4, "stock": -3, "on_order": [(10, 1), (5, 0)]}
    for_all = tl.plan(sales, **TERMS | own).table.set_index("item")
    pd.testing.assert_frame_equal(table.loc[["00123"]], for_all.loc[["00123"]])
    assert list(report.problems) == ["Pump seal", "Screws", "Tap washer", "Ghost"]
    assert "row 3" in table["problem"]["Screws"] and "gap" in table["problem"]["Tap washer"]
    assert table["quantity"].notna().tolist() == (table["problem"] == "").tolist()
    with pytest.raises(tl.InputError, match="'holdng' is unknown; is it holding"):
        tl.plan(sales, items=write("item,holdng,stock\nScrews,1,1\n", "items.csv"), **TERMS)


def test_a_comparison_is_the_backtest_with_closing_stock_valued():
    demand = np.random.default_rng(0).poisson(9, 40)
    terms = {**TERMS, "lead_time": 2, "unit_cost": 100}
    table = tl.compare(demand, **terms, policy="trilevel,base_stock").table.set_index("policy")
    costs = tl.Costs(unit=100, holding=5, shortage=10, value_closing=True)
    for policy, row in table.iterrows():
        run = tl.backtest(demand, [2] * 40, policy, costs)
        assert (row.total_cost, row.fill_rate) == pytest.approx((run.total_cost, run.fill_rate))
        assert row.total_cost_low < row.total_cost < row.total_cost_high
    assert table["excess_cost"].min() == 0


def catalogue(items):
    demand = np.random.default_rng(1).poisson(6, (30, items))
    return pd.DataFrame(demand, pd.period_range("2020-01", periods=30, freq="M")).add_prefix("p")


def bought_together(items, folder):
    """The files that give a supplier to every five items."""
    names = {"item": catalogue(items).columns, "supplier": np.arange(items) // 5}
    pd.DataFrame(names).to_csv(folder / "items.csv", index=False)
    carriers = pd.DataFrame({"supplier": range(items // 5), "freight": 200})
    carriers.to_csv(folder / "suppliers.csv", index=False)
    return {name: folder / f"{name}.csv" for name in ("items", "suppliers")}


@pytest.mark.slow
def test_one_job_two_jobs_and_dask_give_the_same_table(tmp_path):
    sales, options = catalogue(60), {**TERMS, "policy": ["stochastic", "auto"]}
    alone = tl.compare(sales, **options, jobs=1).table
    assert len(alone) == 120
    pd.testing.assert_frame_equal(tl.compare(sales, **options, jobs=2).table, alone)
    together = TERMS | bought_together(60, tmp_path)
    where = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster:
        on_dask = tl.compare(sales, **options, scheduler=cluster.scheduler_address).table
        orders = tl.plan(sales, **together, scheduler=cluster.scheduler_address).table
    pd.testing.assert_frame_equal(on_dask, alone)
    pd.testing.assert_frame_equal(orders, tl.plan(sales, **together, jobs=1).table)


@pytest.mark.slow
@pytest.mark.parametrize("job", ["backtest", "plan"])
def test_a_killed_run_resumes_to_the_same_table(job, tmp_path):
    catalogue(250).to_csv(tmp_path / "sales.csv", index_label="month")
    parts = tmp_path / "parts"
    command = [sys.executable, "-m", "trilevel", job, tmp_path / "sales.csv", "--jobs", "1"]
    command += ["--holding", "5", "--shortage", "10", "--lead-time", "1-2", "--policy", "auto"]
    command += ["--format", "csv", "--checkpoint", parts]
    if job == "plan":
        command += [f"--{role}={file}" for role, file in bought_together(250, tmp_path).items()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        while not list(parts.glob("*.json")):
            assert run.poll() is None
            time.sleep(0.01)
        run.kill()
    shown = os.environ | {"TQDM_DISABLE": ""}
    other = subprocess.run([*command, "--seed", "1"], capture_output=True, text=True, env=shown)
    resumed, left_alone = (subprocess.run(command, capture_output=True, text=True) for _ in "12")
    assert "Resuming" in resumed.stderr
    assert "Resuming" not in other.stderr + left_alone.stderr
    assert resumed.stdout == left_alone.stdout != other.stdout
    assert not list(parts.glob("*.json"))


def test_a_run_goes_on_where_it_cannot_keep_checkpoints(write, capsys):
    report = tl.plan(catalogue(30), **TERMS, policy="moderate", jobs=1, checkpoint=write("a file"))
    assert len(report.table) == 30 and "without checkpoints" in capsys.readouterr().err


@pytest.mark.slow
def test_the_car_parts_are_planned_and_those_with_gaps_reported(outside):
    report = tl.plan(outside("items/car_parts.csv"), **TERMS, policy="trilevel")
    assert (len(report.table), len(report.problems)) == (2674, 165)
    assert all("gap" in problem for problem in report.problems.values())

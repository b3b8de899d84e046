"""Planning from a bill of materials: assemblies in stock or on order, and extreme quantities."""

import numpy as np
import pandas as pd
import pytest

import trilevel as tl
from trilevel import multi
from trilevel.study.datasets import plants

WEEKS = pd.date_range("2025-01-06", periods=40, freq="7D")
SHARED = [("old", "bolt", 2), ("new", "bolt", 1), ("old", "lid", 1)]


def orders(sales, rows, stock=None, columns=None, **options):
    bom = pd.DataFrame(rows, columns=["product", "part", "quantity"])
    stock = dict.fromkeys([*bom["product"], *bom["part"]], 0) | (stock or {})
    items = pd.DataFrame({"item": list(stock), "stock": stock.values()})
    items = items.assign(**{name: items["item"].map(own) for name, own in (columns or {}).items()})
    terms = {"fill_rate": 0.95, "lead_time": 2, "jobs": 1} | options
    table = tl.plan(pd.DataFrame(sales, WEEKS), bom=bom, items=items, **terms).table
    return table.set_index("item")["quantity"]


@pytest.mark.parametrize("old", [0, 1, 10])
@pytest.mark.parametrize("stock", [200, 5000])
def test_nothing_is_dismantled(old, stock):
    sales = {"old": old, "new": np.random.default_rng(0).poisson(20, 40)}
    alone = orders({"new": sales["new"]}, SHARED[1:2])["bolt"]
    found = orders(sales, SHARED, {"old": stock})
    assert found["bolt"] == pytest.approx(alone, rel=0.15) and found["lid"] == 0
    assert not orders(sales, SHARED, {"old": stock, "new": 200}).any()


def test_a_sub_assembly_serves_only_the_products_that_have_it():
    rows = [("bike", "wheel", 2), ("wheel", "nut", 2), ("cart", "nut", 4)]
    sales = {"bike": 5, "cart": 5}
    plain, stocked = (orders(sales, rows, {"wheel": wheels})["nut"] for wheels in (0, 900))
    assert plain - stocked == pytest.approx(2 * 5 * 2 * 2, abs=2)


def test_no_part_is_bought_for_a_discontinued_product():
    found = orders({"old": 9, "new": 9}, SHARED, columns={"discontinued": {"old": "yes"}})
    assert found["lid"] == 0 and 0 < found["bolt"] < 27


def test_an_open_order_for_an_assembly_counts_like_one_for_its_parts():
    def on_order(**units):
        placed = {"ordered": "2025-10-08", "due": "2025-10-15", "received": ""}
        return pd.DataFrame({"item": list(units), "quantity": units.values()} | placed)

    sales, rows = {"old": 20}, [SHARED[0], SHARED[2]]
    whole, loose, none = (
        orders(sales, rows, deliveries=file)
        for file in (on_order(old=15), on_order(bolt=30, lid=15), None)
    )
    assert whole.equals(loose) and (none - whole).tolist() == [30, 15]


def test_the_backlog_of_a_product_that_has_never_sold_counts():
    plain, owed = (orders({"new": 10}, SHARED, {"old": stock}) for stock in (0, -7))
    assert owed["lid"] == 7 and owed["bolt"] - plain["bolt"] == pytest.approx(14, abs=1)


def test_the_forecast_of_a_product_that_has_never_sold_counts():
    launch = pd.DataFrame({"old": 30}, WEEKS[-1] + pd.to_timedelta(range(7, 70, 7), "D"))
    plain, launched = (orders({"new": 10}, SHARED, forecast=f) for f in (None, launch))
    assert 60 <= launched["lid"] < 110 and 120 <= launched["bolt"] - plain["bolt"] < 220


@pytest.mark.parametrize(("mix", "part"), [(0.01, 0.02), (0.003, 0.07), (1 / 3, 1 / 7)])
def test_small_quantities_are_not_rounded_up(mix, part):
    found = orders({"cake": 10**6}, [("cake", "mix", mix), ("mix", "salt", part)])
    assert found["salt"] == pytest.approx(2 * 10**6 * mix * part, rel=0.06)


@pytest.mark.parametrize("days", [3, 10, 17])
def test_using_a_part_twice_does_not_round_its_lead_time(days):
    terms = {"lead_time": f"{days}d", "fill_rate": None, "holding": 1, "shortage": 20}
    twice = orders({"lamp": 100}, [("lamp", "bulb", 2)], **terms)["bulb"]
    assert twice == pytest.approx(200 * (1 + days / 7), rel=0.015)


def test_a_product_may_need_a_million_of_a_part():
    parts = {"grain": multi.Part(holding=1e-6, supplier="X")}
    products = {"sack": multi.Product(shortage=9, needs={"grain": 10**6})}
    plant = multi.Plant(parts, products, {"X": multi.Supplier()})
    rule = multi.coordinated_policy(plant, {"sack": plants.counts(3, 3)}, {"X": [0, 1]})
    assert rule.quantities(multi.State()) == {"grain": 5 * 10**6}  # the newsvendor's 90%


@pytest.mark.slow
@pytest.mark.parametrize("aim", [{}, {"fill_rate": None, "holding": 1, "shortage": 3000}])
def test_a_kit_may_have_hundreds_of_parts(aim):
    sales = {"kit": np.random.default_rng(0).poisson(20, 40)}
    found = orders(sales, [("kit", f"part {n}", 1) for n in range(300)], **aim)
    assert len(found) == 300 and found.between(40, 56).all()

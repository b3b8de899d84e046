"""Orders by supplier, bills of materials, reorder points, and the files that carry them."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import trilevel as tl
from conftest import EXAMPLES
from trilevel.cli import trilevel

WORKSHOP = EXAMPLES / "workshop" / "weekly.toml"
WEEKS = pd.date_range("2024-01-01", periods=40, freq="7D")
SALES = pd.DataFrame(np.random.default_rng(0).poisson([9, 5, 2], (40, 3)), WEEKS, list("abc"))
TERMS = {"holding": 0.2, "shortage": 6, "lead_time": 2, "jobs": 1}


def plan(stock, supplier=None, name="X", **options):
    items = pd.DataFrame({"SKU": list("abc"), "Vendor": name, "Unit cost": 2, "On hand": stock})
    suppliers = supplier and pd.DataFrame({"Vendor": [name]} | supplier)
    return tl.plan(SALES, items=items, suppliers=suppliers, **TERMS | options)


def orders(report):
    return dict(zip(report.table["item"], report.table["quantity"], strict=True))


def bom(*rows):
    return pd.DataFrame(rows, columns=["Assembly", "Component", "Qty per"])


def test_items_are_pulled_forward_or_wait():
    assert orders(plan([0, 22, 90]))["b"] == 0
    ships = plan([0, 22, 90], {"Freight": 60})
    assert orders(ships)["b"] > 0 and orders(ships)["c"] == 0
    assert "1 item pulled forward" in ships.suppliers["reason"][0]
    stock = [int(ships.table["reorder_point"][0]), 60, 30]
    waits = plan(stock, {"Freight": 60})
    assert orders(plan(stock))["a"] > 0 and not any(orders(waits).values())
    assert waits.suppliers["reason"][0].startswith("waits: 1 item at or below")


@given(st.lists(st.integers(-20, 40), min_size=3, max_size=3), st.integers(50, 400))
@settings(max_examples=15)
def test_terms_hold_and_values_add_up(stock, least):
    report = plan(stock, {"Minimum order value": least, "Freight": 9}, batch=4, min_order=7)
    table, (shipment,) = report.table, report.suppliers.to_dict("records")
    assert (table["value"] == 2 * table["quantity"]).all() and shipment["value"] == table[
        "value"
    ].sum()
    assert shipment["value"] == shipment["freight"] == 0 or shipment["value"] >= least
    assert all(units % 4 == 0 and units not in (1, 4) for units in table["quantity"])


@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_an_item_is_ordered_at_its_reorder_point_and_not_above(seed):
    rng = np.random.default_rng(seed)
    choices = [
        [{"shortage": 9}, {"fill_rate": 0.95}],
        [{}, {"lost_sales": True}],
        [{}, {"fixed_cost": 40}, {"batch": 6}, {"min_order": 30}, {"review": 3}],
        [{"lead_time": 2}, {"lead_time": "1-4", "on_order": "3@1"}],
    ]
    terms = {"holding": 1} | {
        k: v for own in choices for k, v in own[rng.integers(len(own))].items()
    }
    sales = rng.poisson(rng.choice([3, 20, 300]), 30)
    row = tl.plan(sales, stock=int(rng.integers(0, 60)), **terms).table.iloc[0]
    stock = row["reorder_point"] - row["on_order"]
    if stock >= 0:
        assert tl.plan(sales, stock=stock, **terms).plan.quantity > 0
    assert tl.plan(sales, stock=max(stock + 1, 0), **terms).plan.quantity == 0


@pytest.mark.parametrize("rows", [None, bom(("a", "b", 1), ("a", "c", 1))])
def test_with_lost_sales_an_empty_shelf_does_not_wait_for_a_backlog(rows):
    terms = {"shortage": None, "fill_rate": 0.8, "lost_sales": True, "holding": 0.01, "bom": rows}
    assert orders(plan([0, 0, 0], {"Freight": 500}, **terms))["b"] > 0


def test_safety_stock_is_the_reorder_point_less_the_demand_until_the_next_order():
    row = tl.plan([10] * 30, fill_rate=0.95, lead_time=3, stock=4).table.iloc[0]
    assert row["safety_stock"] == pytest.approx(row["reorder_point"] - 30, abs=0.01)
    assert row["reason"].startswith("4 in stock and 0 on order; about 30 will go")


def test_a_suppliers_lead_time_gives_way_to_the_items_own():
    items = pd.DataFrame(
        {"item": list("abc"), "supplier": ["X", "x ", ""], "lead_time": [1, None, None]}
    )
    suppliers = pd.DataFrame({"Lieferant": ["X"], "Lieferzeit (Tage)": 28})
    table = tl.plan(SALES, items=items, suppliers=suppliers, **TERMS).table
    assert table["lead_time_high"].tolist() == [1, 5, 2]


def test_one_column_has_the_order_that_it_has_in_the_whole_catalogue():
    whole, one = (plan([0, 22, 90], {"Freight": 60}, column=name) for name in (None, "b"))
    assert orders(one) == {"b": orders(whole)["b"]} and one.plan.quantity == orders(one)["b"]


def test_sales_become_demand_through_every_level():
    steady = pd.DataFrame({"bike": [10] * 30, "tyre": 4})
    rows = bom(
        ("bike", "wheel", 2), ("wheel", "tyre", 1), ("wheel", "spoke", 30), ("bike", "oil", 0.25)
    )

    def wanted(**stock):
        stock = {"tyre": 0, "spoke": 0, "oil": 0} | stock
        items = pd.DataFrame({"item": list(stock), "stock": stock.values()})
        return orders(tl.plan(steady, bom=rows, items=items, fill_rate=0.99, lead_time=1))

    plain = wanted()
    assert plain == pytest.approx({"tyre": 24, "spoke": 600, "oil": 3}, rel=0.35)
    assert plain["spoke"] - wanted(wheel=4)["spoke"] == 120
    assert wanted(bike=-3)["spoke"] - plain["spoke"] == 180
    assert wanted(spoke=-50)["spoke"] - plain["spoke"] == 50


def test_a_product_needs_more_of_each_part_than_the_part_would_alone():
    rows = bom(*(("a", f"part {n}", 1) for n in range(8)))
    terms = {"fill_rate": 0.95, "lead_time": "1-3"}
    kit = tl.plan(SALES[["a"]], bom=rows, **terms)
    assert kit.table["quantity"].min() > tl.plan(SALES["a"], **terms).table["reorder_point"][0]
    assert "no other file knows 'part 0'" in kit.checks[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bom": bom(("a", "x", 1), ("x", "y", 1), ("y", "a", 2))}, "circle: .*'x' needs 'y'"),
        ({"bom": bom(("a", "x", "two"))}, "quantity 'two'"),
        ({"bom": bom(("z", "x", 1))}, "none of its products has sales"),
        ({"supplier": {"Freight": "5%"}}, "freight '5%'"),
        ({"supplier": {"Freight": 5}, "policy": "trilevel"}, "leave out --policy"),
        ({"supplier": {"Freight": 5, "Capacity": 0.5}}, "too large for the trucks"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(tl.InputError, match=message):
        plan([0, 0, 0], **options)


def test_a_term_that_is_not_available_is_not_dropped_in_silence():
    said = [note for note in plan([0, 22, 90], {"Freight": "n/a"}).notes if "'n/a'" in note]
    assert said == ["The freight 'n/a' in row 2 is taken for none."]


def test_an_unexplained_column_gets_a_check_that_an_option_settles():
    supplier = {"Phone": "555 0100", "Szállítási díj": 60}
    assert ["Szállítási díj" in line for line in plan([0, 9, 9], supplier).checks] == [True]
    named = plan([0, 9, 9], supplier, map="suppliers.freight=Szállítási díj")
    assert not named.checks and named.suppliers["freight"][0] == 60
    rows = bom(("a", "b", 1)).assign(Selejt=5)
    assert any("'Selejt'" in line for line in plan([0, 9, 9], bom=rows).checks)


@pytest.mark.parametrize("name", ["=Acme", "<b>", "A/B: [north]?" * 4, "results"])
@pytest.mark.slow
def test_a_suppliers_name_stays_text(name, tmp_path):
    report = plan([0, 0, 0], {"Freight": 60}, name)
    for suffix in ("xlsx", "html", "csv"):
        report.save(tmp_path / f"orders.{suffix}")
    whole, order = pd.read_excel(tmp_path / "orders.xlsx", None, engine="calamine").values()
    assert set(whole["supplier"]) == {name} and order.columns[0].endswith(name)
    assert order.iloc[-1].tolist()[-2:] == ["Total", whole["value"].sum() + 60]
    with zipfile.ZipFile(tmp_path / "orders.xlsx") as book:
        assert not any(b"<f>" in book.read(part) for part in book.namelist())
    assert not re.search("<h2><b>|><b></a>", (tmp_path / "orders.html").read_text())
    assert ",=" not in (tmp_path / "orders.csv").read_text()


@pytest.mark.slow
def test_the_example_is_quiet_and_every_out_is_written(tmp_path):
    outs = [word for name in ("a.csv", "b.xlsx") for word in ("--out", str(tmp_path / name))]
    saved = ["--strict", "--save-config", str(tmp_path / "next.toml")]
    first = CliRunner().invoke(trilevel, ["plan", "--config", str(WORKSHOP), *outs, *saved])
    assert first.exit_code == 0 and not re.search(r"\b1 (item|supplier)s", first.output)
    (tmp_path / "a.csv").unlink()
    again = CliRunner().invoke(trilevel, ["plan", "--config", saved[-1]])
    assert again.stdout == first.stdout and len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("suppliers", [None, pd.DataFrame({"supplier": ["X"], "freight": 7})])
def test_her_own_orders_are_replayed(suppliers):
    sales = pd.DataFrame({"a": 10}, WEEKS)
    placed = WEEKS[::4] + pd.Timedelta(days=6)
    past = pd.DataFrame(
        {"item": "a", "ordered": placed, "received": placed + pd.Timedelta(days=7), "quantity": 40}
    )
    items = pd.DataFrame({"item": ["a"], "supplier": "X", "unit_cost": 3})
    table = tl.compare(
        sales, items=items, deliveries=past, suppliers=suppliers, fill_rate=0.95, holding=1
    ).table
    hers = table.set_index("policy").loc["past_orders"]
    assert {"auto", "reorder_point"} < set(table["policy"])
    assert hers["fill_rate"] == 1 and 14 < hers["mean_stock"] < 27
    assert hers["stock_value"] == pytest.approx(3 * hers["mean_stock"])
    assert (hers["freight_cost"] > 0) == (suppliers is not None)

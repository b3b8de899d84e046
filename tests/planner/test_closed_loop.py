"""The weekly routine for half a year, through the command and --record, in a simulated shop."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from conftest import EXAMPLES
from trilevel import cli

WEEKS, DAY = 26, pd.Timedelta(days=1)
COMMAND = "plan sales.csv --items items.csv --suppliers suppliers.csv --period week --jobs 1"
COMMAND += " --fill-rate 0.95 --format csv --record orders.csv --deliveries orders.csv"


def closed_loop(daily, items, suppliers, bom, seed):
    """The shares served on the day, and every row that was printed with what then happened.

    `daily` is demand by day and product, and ends on a Sunday. The files go to this folder.
    """
    rng, days, stock = np.random.default_rng(seed), daily.index, items["stock"].to_numpy(float)
    needs = _needs(bom, daily.columns, items.index)
    spans = {name: [*map(int, own[:-1].split("-"))] for name, own in suppliers["lead_time"].items()}
    suppliers.to_csv("suppliers.csv")
    options = [] if bom is None else [bom.to_csv("bom.csv", index=False) or "--bom=bom.csv"]
    owed, served, arrivals, short, printed = np.zeros(daily.shape[1]), 0, {}, {}, []
    for today in days[-7 * WEEKS - 1 : -1 : 7]:
        sales = daily[:today].resample("W").sum().rename_axis("date")
        sales.set_index(sales.index - 6 * DAY).to_csv("sales.csv")
        net = pd.Series(stock // 1, items.index).sub(pd.Series(owed, daily.columns), fill_value=0)
        items.reindex(net.index).assign(stock=net).rename_axis("item").to_csv("items.csv")
        arguments = [*COMMAND.split(), *options, f"--today={today:%F}"]
        run = CliRunner().invoke(cli.trilevel, arguments, catch_exceptions=False)
        rows = pd.read_csv(io.StringIO(run.stdout), index_col="item")
        assert run.exit_code == 0 and rows["problem"].isna().all()
        lands = {name: today + DAY * rng.integers(a, b + 1) for name, (a, b) in spans.items()}
        printed.append(rows.assign(today=today, landed=rows["supplier"].map(lands)))
        record = pd.read_csv("orders.csv", dtype={"received": str})
        for line in record[record["ordered"] == f"{today:%F}"].itertuples():
            arrivals.setdefault(lands[line.supplier], []).append(line)
        for day in pd.date_range(today + DAY, periods=7):
            owed += (asked := daily.loc[day].to_numpy())
            for product in owed.nonzero()[0]:
                parts = needs[product] > 0
                made = min(owed[product], (stock[parts] // needs[product, parts]).min())
                stock -= made * needs[product]
                owed[product] -= made
            served += (asked - owed).clip(0)
            short[day] = stock < owed @ needs
            for line in arrivals.pop(day, []):  # after the day's sales
                stock[items.index.get_loc(line.item)] += line.quantity
                record.loc[line.Index, "received"] = f"{day:%F}"
        record.to_csv("orders.csv", index=False)
    short = pd.DataFrame(short, items.index).T
    demand = daily[-7 * WEEKS :].sum()
    shares = dict(served / demand) | {"all": served.sum() / demand.sum()}
    return shares, _outcomes(printed, short)


def _needs(bom, products, parts):
    def of(name):
        if name in parts:
            return pd.Series({name: 1.0})
        lines = bom[bom["Product"] == name].itertuples()
        return pd.concat([of(line.Component) * line.Qty for line in lines]).groupby(level=0).sum()

    return np.array([of(product).reindex(parts, fill_value=0) for product in products])


def _outcomes(printed, short):
    rows = pd.concat(printed).reset_index()
    rows["next_landed"] = rows.groupby("item")["landed"].shift(-1)
    rows = rows[rows[["landed", "next_landed"]].le(short.index[-1]).all(axis=1)]
    windows = {"ran_out_before": ("today", "landed"), "ran_out_after": ("landed", "next_landed")}
    for name, (start, end) in windows.items():
        spells = zip(rows["item"], rows[start] + DAY, rows[end], strict=True)
        rows = rows.assign(**{name: [short.loc[a:b, item].any() for item, a, b in spells]})
    return rows


def calibration(rows):
    """Near each risk: how many were printed, their mean, and the share that ran out."""
    pairs = [
        rows[[f"out_{when}", f"ran_out_{when}"]].to_numpy(float) for when in ("before", "after")
    ]
    both = pd.DataFrame(np.vstack(pairs), columns=["printed", "ran_out"])
    bands = pd.IntervalIndex.from_tuples([(0.05, 0.15), (0.2, 0.4), (0.5, 0.7)])
    grouped = both.groupby(pd.cut(both["printed"], bands), observed=False)
    return grouped.mean().assign(rows=grouped.size())


def workshop(future=None):
    """Its last half year; or the next, with Poisson demand drawn from the seed `future`."""
    names = ("invoices", "stock", "suppliers", "bom")
    lines, stock, suppliers, bom = (pd.read_csv(EXAMPLES / f"workshop/{n}.csv") for n in names)
    daily = lines.pivot_table("Qty", pd.to_datetime(lines["Date"]), "SKU", "sum")
    daily = daily.reindex(pd.date_range("2025-01-06", "2026-01-04")).fillna(0).astype(int)
    if future is not None:
        drawn = np.random.default_rng(future).poisson(daily.mean(), (7 * WEEKS, daily.shape[1]))
        days = pd.date_range(daily.index[-1] + DAY, periods=len(drawn))
        daily = pd.concat([daily, pd.DataFrame(drawn, days, daily.columns)])
    items = stock.set_index("SKU").rename(columns={"On hand": "stock"})
    suppliers["lead_time"] = suppliers.pop("Lead time (days)") + "d"
    return daily, items, suppliers.set_index("Vendor"), bom


def orange_juice(file, stores):
    """Each brand has a made-up supplier. A week's sales fall on its days at random."""
    weekly, rng = pd.read_csv(file, index_col=0).iloc[:, : 11 * stores], np.random.default_rng(0)
    daily = np.vstack([rng.multinomial(week, [1 / 7] * 7).T for week in weekly.to_numpy()])
    daily = pd.DataFrame(daily, pd.date_range("2023-01-02", periods=len(daily)), weekly.columns)
    brands = "brand " + weekly.columns.str.partition("b").get_level_values(2)
    stock = (3 * weekly[:-WEEKS].mean()).round().astype(int)
    items = pd.DataFrame({"supplier": brands, "stock": stock, "unit_cost": 2, "holding": 0.02})
    terms = {"freight": np.resize([3, 8, 0], 11), "min_value": np.resize([0, 0, 150], 11)}
    suppliers = stores * pd.DataFrame(terms, brands.unique().rename("supplier"))
    suppliers["lead_time"] = np.resize(["3-5d", "7-7d", "7-14d", "14-21d"], 11)
    return daily, items.assign(batch=6), suppliers, None


@pytest.mark.slow
def test_the_workshop_gets_at_least_its_target_and_true_risks(tmp_path, monkeypatch):
    """It gets more, since spares that also go into bikes are hardly ever short."""
    monkeypatch.chdir(tmp_path)
    served, rows = closed_loop(*workshop(), seed=0)
    assert served["all"] > 0.95
    for when in ("before", "after"):
        assert rows[f"ran_out_{when}"].mean() == pytest.approx(
            rows[f"out_{when}"].mean(), abs=0.015
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stores", "most"), [(6, 0.985), pytest.param(27, 0.975, marks=pytest.mark.long)]
)
def test_on_the_orange_juice_the_target_and_the_risks_hold(
    stores, most, outside, tmp_path, monkeypatch
):
    """A brand is promoted in all stores at once, so a few stores' half year is a small sample."""
    monkeypatch.chdir(tmp_path)
    served, rows = closed_loop(*orange_juice(outside("items/orange_juice.csv"), stores), seed=0)
    low, middle, high = calibration(rows).itertuples()
    assert 0.925 < served["all"] < most
    assert low.ran_out == pytest.approx(low.printed, abs=0.03)
    assert middle.ran_out == pytest.approx(middle.printed, abs=0.1)
    assert high.ran_out == pytest.approx(high.printed, abs=3 * 0.5 / high.rows**0.5)

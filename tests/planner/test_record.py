"""Closing the week: the record of orders, and outputs that harm nothing."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import trilevel as tl
from conftest import EXAMPLES
from trilevel.cli import trilevel

HEADINGS = "order,item,supplier,ordered,due,received,quantity"
WEEKS = pd.date_range("2025-01-06", periods=30, freq="7D")
TERMS = {"fill_rate": 0.95, "lead_time": "14d", "jobs": 1}


def plan(record, names="ab", stock=0, supplier="X", price=2, **options):
    sales = pd.DataFrame(dict.fromkeys(names, 10), WEEKS)
    items = pd.DataFrame({"item": list(names), "supplier": supplier, "stock": stock})
    files = {"items": items.assign(unit_cost=price), "record": record, "deliveries": record}
    return tl.plan(sales, **TERMS | files | options)


@pytest.mark.parametrize("names", ["ab", ["007", "a, b"], ["Größe", "=1+1"], ["-A", '5" nail']])
def test_the_next_run_knows_what_was_recorded(names, tmp_path):
    record = tmp_path / "orders.csv"
    ordered = plan(record, names).table["quantity"].tolist()
    assert record.read_text("utf-8-sig").startswith(HEADINGS + "\n") and min(ordered) >= 28
    later = plan(record, names, today="2025-08-04")
    assert later.table["on_order"].tolist() == ordered and not later.checks


@pytest.mark.slow
def test_a_record_of_several_suppliers_is_read_with_a_saved_mapping(tmp_path):
    shutil.copytree(EXAMPLES / "workshop", tmp_path, dirs_exist_ok=True)
    record, saved = tmp_path / "orders.csv", tmp_path / "saved.toml"
    options = {"config": tmp_path / "weekly.toml", "record": record, "deliveries": record}
    first = tl.plan(**options, strict=True).table
    again = tl.plan(**options, strict=True, save_config=saved).table
    assert again["quantity"].equals(first["quantity"])
    rows = pd.read_csv(record, dtype=str)
    rows.loc[rows["item"] == "HUB", "received"] = "2026-01-09"
    rows.to_csv(record, index=False)
    later = tl.plan(config=saved, today="2026-01-11").table
    assert later["on_order"].equals(first["quantity"].where(first["item"] != "HUB", 0))


def test_a_second_run_of_a_day_replaces_only_that_days_open_rows(tmp_path):
    record = tmp_path / "orders.csv"
    old = f'{HEADINGS},remark\r\n7,a,X,2025-06-01,,2025-06-15,5,"two\r\nlines"\r\n\r\n'.encode()
    record.write_bytes(old)
    first, written = plan(record).table, record.read_bytes()
    assert written.startswith(old) and written[len(old) :].count(b",\r\n") == 2
    assert plan(record).table.equals(first) and record.read_bytes() == written
    plan(record, stock=[0, 500], column="b")
    assert pd.read_csv(record)["item"].tolist() == ["a", "a"]


def test_a_record_with_no_orders_yet_can_be_read(tmp_path):
    record = tmp_path / "orders.csv"
    plan(record, stock=500)
    assert record.read_text() == HEADINGS + "\n"
    assert plan(None, deliveries=record).table["quantity"].all()


@pytest.mark.parametrize("separator", [";", "; "])
def test_a_record_that_a_spreadsheet_has_saved_keeps_its_form(separator, tmp_path):
    record = tmp_path / "orders.csv"
    first = plan(record).table["quantity"].tolist()
    saved = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", record.read_text())
    record.write_text(saved.replace(",", separator))
    assert plan(record).table["quantity"].tolist() == first
    assert pd.read_csv(record, sep=";").iloc[:, -1].tolist() == first


def test_another_file_is_not_taken_for_a_record(write):
    other = write("name,phone\nAnn,1\n", "people.csv")
    with pytest.raises(tl.InputError, match="no record of orders"):
        plan(other, deliveries=None)
    assert other.read_text() == "name,phone\nAnn,1\n"


@pytest.mark.parametrize("option", ["--out", "--record", "--save-config"])
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.slow
def test_an_output_never_overwrites_an_input(option, link, tmp_path):
    shutil.copytree(EXAMPLES / "workshop", tmp_path, dirs_exist_ok=True)
    stock = target = tmp_path / "stock.csv"
    if link:
        link(stock, target := tmp_path / "alias.csv")
    before, config = stock.read_bytes(), str(tmp_path / "weekly.toml")
    run = CliRunner().invoke(trilevel, ["plan", "--config", config, option, str(target)])
    assert "overwrite an input" in str(run.exception) and stock.read_bytes() == before


def test_a_report_is_not_saved_over_its_input(write):
    sales = write("a\n" + "5\n" * 9)
    with pytest.raises(tl.InputError, match="overwrite an input"):
        tl.plan(sales, holding=1, shortage=9, lead_time=1).save(sales)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_output_keeps_its_mode_and_its_links(link, write, tmp_path):
    real = write("old", "real.csv")
    real.chmod(0o640)
    link(real, tmp_path / "alias.csv")
    plan(None).save(tmp_path / "alias.csv")
    assert real.read_text().startswith("item,") and real.stat().st_mode & 0o777 == 0o640
    assert real.samefile(tmp_path / "alias.csv")


@pytest.mark.parametrize("supplier", ["🚲" * 20, "x" * 30 + "🚲"])
def test_a_workbook_takes_any_name_and_any_sum(supplier, tmp_path):
    plan(None, supplier=supplier, price=15_050_000).save(tmp_path / "orders.xlsx")
    _, name = pd.read_excel(tmp_path / "orders.xlsx", None, engine="calamine")
    assert len(name.encode("utf-16-le")) <= 62
    with zipfile.ZipFile(tmp_path / "orders.xlsx") as book:
        widths = re.findall(r'width="([\d.]+)"', book.read("xl/worksheets/sheet2.xml").decode())
    assert float(widths[-1]) > len("903,000,000.00") and float(widths[-2]) > len("15,050,000.00")


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_is_an_error_of_one_line():
    arguments = ["plan", "--config", str(EXAMPLES / "weekly.toml"), "--format", "csv"]
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "trilevel", *arguments]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 1 and "Traceback" not in run.stderr
    assert run.stderr.splitlines()[-1].endswith("No space left on device")


def test_a_stated_on_order_does_not_cancel_the_record_in_silence(tmp_path):
    record = tmp_path / "orders.csv"
    ordered = plan(record).table["quantity"][0]
    assert not plan(record, today="2025-08-04", on_order=f"{ordered}@0").checks
    (check,) = plan(record, today="2025-08-11", on_order="1@0").checks
    assert "record" in check

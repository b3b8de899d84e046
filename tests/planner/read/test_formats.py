"""Formats, as their own specifications have them."""

import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter

import trilevel as tl

MONTHS = pd.date_range("2024-01-01", periods=6, freq="MS")
SOLD = [3, 0, 12, 7, 5, 9]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1250") for name in ("Łódź Śruby", "Gdańsk", "Příbram", "Győr", "Michał")),
        *((name, "cp1254") for name in ("Şeker Işık", "Boğaziçi")),
        *(
            (name, "cp1252")
            for name in ("Crème brûlée", "Müller Søn Peña", "São João", "Tape 5m² £3", "Ø12 Größe")
        ),
    ],
)
def test_a_code_page_is_told_by_its_letters(write, name, encoding):
    assert list(
        tl.read_demand(write(f"month;{name}\n2024-01;1\n2024-02;2\n", encoding=encoding))
    ) == [name]


@pytest.mark.parametrize(
    "index",
    [MONTHS, MONTHS.to_period("M"), pd.period_range("2024-01-01", periods=6, freq="W"), range(6)],
)
@pytest.mark.parametrize("names", [[0], ["Nut"], ["Nut", "Bolt"]])
def test_what_pandas_writes(write, tmp_path, index, names):
    frame = pd.DataFrame(dict.fromkeys(names, SOLD), index).rename(columns=str)
    frame.to_parquet(tmp_path / "sales.parquet")
    for path in [write(frame.to_csv()), tmp_path / "sales.parquet"]:
        table = tl.read_demand(path)
        assert table.to_dict("list") == frame.to_dict("list")
        assert isinstance(index, range) or table.index[0] == MONTHS[0]


def test_the_index_of_a_filtered_list_is_no_column(write, tmp_path):
    items = pd.DataFrame({"item": ["Nut", "Bolt"], "stock": [4, 6]}, [3, 8])
    items.to_parquet(tmp_path / "items.parquet")
    sales, terms = pd.DataFrame({"Nut": SOLD, "Bolt": SOLD}), {"fill_rate": 0.9, "lead_time": 1}
    for path in (write(items.to_csv()), tmp_path / "items.parquet"):
        assert tl.plan(sales, items=path, strict=True, **terms).table["stock"].tolist() == [4, 6]


def workbook(change):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["date", "Nut"], *zip(MONTHS.date, SOLD, strict=True)]):
            sheet.write_row(number, 0, row)
        change(sheet, book.add_format({"num_format": "dd/mm/yy"}))
    return data.getvalue()


@pytest.mark.parametrize("number", [3e6, 1e12, 1e300, -1e9])
def test_a_number_beyond_all_dates_spoils_one_row(write, number):
    table = tl.read_demand(write(workbook(lambda sheet, day: sheet.write("A7", number, day))))
    assert table["Nut"].tolist() == SOLD[:-1] and "row 7" in table.attrs["notes"][1]


@pytest.mark.parametrize(("stored", "read"), [(0, None), ("", None), (9, 9)])
def test_a_formula_counts_only_with_its_result(write, stored, read):
    table = tl.read_demand(
        write(workbook(lambda s, _: s.write_formula("B7", "=4+5", None, stored)))
    )
    assert table["Nut"].dropna().tolist() == SOLD[:-1] + [read] * bool(read)


def test_an_open_document_has_hidden_rows_merged_cells_and_formulas(write):
    def cell(value, more=""):
        kind = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell {more} office:value-type={kind}>{text}</table:table-cell>"

    rows = [
        ("", cell("item") + cell("batch") + cell("stock")),
        ("", cell("Nut") + cell(50, 'table:number-rows-spanned="2"') + cell(1)),
        ("", cell("Bolt") + "<table:covered-table-cell/>" + cell(2)),
        ('table:visibility="collapse"', cell("Bolt") + cell(1) + cell(900)),
        ("", cell("Pin") + cell(1) + '<table:table-cell table:formula="of:=5"/>'),
    ]
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row {look}>{cells}</table:table-row>" for look, cells in rows)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        sheet = f'<table:table table:name="S">{body}</table:table>'
        sheet = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}>{sheet}</office:document-content>",
        )
    sales = pd.DataFrame(dict.fromkeys(["Nut", "Bolt", "Pin"], SOLD))
    options = {
        "items": write(data.getvalue(), "items.ods"),
        "holding": 1,
        "shortage": 99,
        "lead_time": 3,
    }
    assert "row 4" in tl.plan(sales, **options).checks[0]
    report = tl.plan(sales, hidden="skip", **options)
    assert (
        report.table["quantity"][:2].tolist() == [50, 50] and "NEVER_CALC" in report.problems["Pin"]
    )


def test_letters_that_fit_two_code_pages_are_a_check(write):
    table = tl.read_demand(write("month;İzmir\n2024-01;1\n2024-02;2\n", encoding="cp1254"))
    assert "Check:" in table.attrs["notes"][1] and "cp1254" in table.attrs["notes"][1]

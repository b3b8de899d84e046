"""What column headings mean, in the languages that exports most often come in."""

import re
import unicodedata
from typing import Any


def key(cell: Any) -> str:
    """A heading without case, accents, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKD", str(cell).casefold())
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", text))


def _any_of(words: str, before: str = "", after: str = "") -> re.Pattern[str]:
    return re.compile(f"({before})?({'|'.join(words.split())})({after})?")


_NUMBER = "id|no|nr|num|number|nummer|code"
YEAR = _any_of("year yr jahr annee ano anno jaar")
MONTH = _any_of("month mon monat mois mes mese maand")
DAY = _any_of("day tag jour dia giorno dag")
WEEK = _any_of("week wk woche kw semaine semana", after=_NUMBER)
DATE = _any_of(
    "date datum fecha data period periode periodo time timestamp datetime ds t yearmonth yyyymm "
    "quarter дата 日付 日期",
    "observation|invoice|sale|sales|transaction|posting|rechnungs|beleg",
)
ITEM = _any_of(
    "item sku product part article material artikel produkt produit producto articulo prodotto "
    "articolo produto series uniqueid stockcode reference ean upc товар 商品",
    after=_NUMBER,
)
ITEM_NAME = _any_of("name description id code bezeichnung", "item|product|part|article|artikel")
QUANTITY = _any_of(
    "quantity qty units demand pieces pcs menge anzahl stuck stuckzahl quantite qte cantidad "
    "unidades quantita quantidade aantal количество 数量",
    "order|ordered|sales|sold|shipped|invoiced|net|total",
    "sold|ordered|shipped|invoiced",
)
SALES = _any_of("sales sold value volume y absatz ventes ventas vendite")
OTHER = _any_of(
    "invoice order line row index customer client price cost amount revenue discount tax vat "
    "currency uom unit note notes comment comments remark remarks country region store warehouse "
    "category status type supplier rechnung rechnungs beleg kunde kunden preis betrag umsatz "
    "bemerkung facture prix factura precio unnamed0 weekday dayofweek holiday",
    "unit|net|gross|line|total|sales|einzel",
    _NUMBER + "|name|total|ofmeasure",
)
TOTAL = _any_of(
    "total totals totale totaal totaux sum summe somme suma gesamt gesamtergebnis gesamtsumme "
    "average mean итого 合計 合计",
    "grand|sub|overall",
    r"general|\d{4}",
)
ORDERED = _any_of(
    "order ordered placed po purchase bestell bestellt commande pedido", "date", "date|on|at|datum"
)
RECEIVED = _any_of(
    "receipt received delivery delivered arrival arrived liefer geliefert wareneingang eingang "
    "reception livraison entrega",
    "date|goods|actual",
    "date|on|at|datum",
)


def means(cell: Any, *meanings: re.Pattern[str]) -> bool:
    return any(meaning.fullmatch(key(cell)) for meaning in meanings)


def is_time(cell: Any) -> bool:
    return means(cell, DATE, YEAR, MONTH, WEEK, DAY)

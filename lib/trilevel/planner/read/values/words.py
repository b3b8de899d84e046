"""What headings mean, in the languages that exports most often come in."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

STROKED = str.maketrans("łøđı", "lodi")  # letters that Unicode does not split from their mark


@lru_cache(maxsize=100_000)
def key(cell: Any) -> str:
    """A heading without case, accents, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKD", str(cell).casefold().translate(STROKED))
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", text))


def any_of(words: str, before: str = "", after: str = "") -> re.Pattern[str]:
    return re.compile(f"({before})?({'|'.join(words.split())})({after})?")


_NUMBER = "id|no|nr|nbr|num|number|nummer|code"

# Headings of time.
YEAR = any_of("year yr fy jahr annee ano anno jaar", "fiscal|calendar|iso")
MONTH = any_of("month mon monat mois mes mese maand", "calendar", _NUMBER)
DAY = any_of("day tag jour dia giorno dag")
WEEK = any_of("week wk woche kw semaine semana", "fiscal|calendar|iso|year", _NUMBER)
PERIOD = any_of("period periode periodo", "fiscal|posting|accounting|fiscalyear|year", _NUMBER)
DATE = any_of(
    "date datum fecha data period periode periodo time timestamp datetime ds t yearmonth yyyymm "
    "yyyyww quarter createdat дата 日付 日期",
    "observation|invoice|sale|sales|transaction|posting|rechnungs|beleg",
)

# Headings of a sales file.
ITEM = any_of(
    "item sku product part article material artikel produkt produit producto articulo prodotto "
    "articolo produto artykul series uniqueid stockcode reference ean upc matnr товар 商品",
    "lineitem|variant",
    _NUMBER,
)
NAMED_ITEM = re.compile(
    "(lineitem|item|product|part|article|artikel|material)(name|description|title|bezeichnung)"
    "|productservice|description|bezeichnung"
)
ITEM_NAME = re.compile(f"{NAMED_ITEM.pattern}|name|id|code")
QUANTITY = any_of(
    "quantity qty units demand pieces pcs menge anzahl stuck stuckzahl quantite qte cantidad "
    "unidades quantita quantidade aantal antal ilosc miktar количество 数量",
    "order|ordered|sales|sold|shipped|invoiced|net|total|line|lineitem|item|daily|weekly|monthly|"
    "po",
    "sold|ordered|shipped|invoiced|vendue?s?|vendid[ao]s?",
)
NUMBER_SOLD = any_of("sold", "no|number|items")
SALES = any_of(
    "sales sold value volume y absatz ventes ventas vendite", "daily|weekly|monthly|unit|net"
)
PLACE = any_of(
    "store shop outlet warehouse location site plant branch depot region country channel filiale "
    "lager werk magasin tienda almacen",
    "storage|sales",
    _NUMBER + "|name",
)
STATUS = re.compile(
    r"\w*(status|statut|estado|stato|situacao|статус)\w*|(order|line)?state|etat|durum"
)
_ENTRY = "movement|move|mvt|transaction|trans|txn|entry|document|doc|voucher"
KIND = re.compile(
    f"({_ENTRY}|line|record|order)?type|({_ENTRY})(category|class|type(name|code|description))"
    "|movement|transaction|direction|inout|bewegungsart|bwart|belegart|vorgang|buchungsart|typ"
    "|(tipo|type)(de)?(movimiento|movimento|mouvement|documento|document|piece)?|sens|soort"
)
CANCELLED_ON = any_of("cancelled canceled voided void deleted storniert", "is|date", "at|on|date")
ORDER_NUMBER = any_of("order invoice po purchaseorder document beleg bestell", after=_NUMBER)
ROW_NUMBER = any_of("id index row no nr line unnamed0 sno", after=_NUMBER)
IN_STOCK = any_of("instock available onshelf availability", "is|was", "flag")
OUT_OF_STOCK = any_of("outofstock stockout oos soldout", "is|was", "flag")
UNIT = any_of(
    "uom unit um me einheit mengeneinheit unite unidad unita eenheid",
    "base|stock|sales",
    "ofmeasure|demedida",
)
OTHER = any_of(
    "invoice order line row index customer client price cost amount revenue discount tax vat "
    "currency uom unit note notes comment comments remark remarks category supplier rechnung "
    "rechnungs beleg kunde kunden preis betrag umsatz bemerkung facture prix factura precio "
    "unnamed0 weekday dayofweek holiday",
    "unit|net|gross|line|total|sales|einzel",
    _NUMBER + "|name|total|ofmeasure",
)
_NO_DEMAND = any_of(
    "price prices cost revenue discount margin temperature temp rainfall precipitation humidity "
    "cpi unemployment flag promo promotion holiday weekday preis prix precio",
    "is|on|unit|avg|mean",
)
COUNT = any_of(
    "quantity qty units pieces pcs \\w*menge anzahl stuck stk quantite qte cantidad cant unidades "
    "uds quantita qta quantidade qtd qtde aantal antal ilosc miktar adet количество кол 数量"
)
CUMULATIVE = any_of("ytd mtd cum cumul\\w* kumul\\w* acumul\\w* running")
MONEY = any_of(
    "prices? costs? amount amt revenue turnover gross margin profit discount tax vat gst usd eur "
    "gbp chf \\w*preis \\w*betrag \\w*umsatz \\w*wert erlos mwst rabatt prix montant ca ht ttc "
    "tva precio importe monto costo coste valor iva prezzo importo preco prijs bedrag omzet pris "
    "belopp cena wartosc kwota fiyat tutar цена сумма выручка стоимость"
)
_HARMLESS = any_of(
    "salesperson salesman rep vendeur vendedor verkaufer cashier employee user owner colou?r farbe "
    "couleur kleur colore style brand marke marque marca category categorie categoria kategorie "
    "\\w*gruppe group family class department dept collection channel kanal canal currency wahrung "
    "devise moneda valuta weight gewicht poids peso length width height depth volume lange breite "
    "hohe barcode ean upc gtin isbn asin fnsku hs bin shelf aisle lagerplatz name title carrier "
    "courier method terms incoterms? city country region zip postcode address email phone url "
    "image tags? condition origin promo promotion holiday weekday taxable gift marketing rank "
    "rating safety reorder target meldebestand mindestbestand sicherheitsbestand abc year "
    "account segment pos position mode vertreter taxes subtotal postage fees?"
)
FREE_TEXT = any_of("notes? memo comments? remarks? bemerkung description bezeichnung text")
IDENTIFIER = any_of("id number nr no num code ref reference")
# Alone these are harmless too. "Supplier pack", "Customer orders" and "Movement code" are not.
_MOSTLY_HARMLESS = any_of(
    "customers? client buyer kunden?\\w* cliente klant seller supplier vendor manufacturer "
    "lieferant fournisseur proveedor size grosse taille talla lot state material line row shipping "
    f"{FREE_TEXT.pattern} {IDENTIFIER.pattern}"
)
_FILLER = any_of(
    "of de du del to s preferred primary default main internal external short long type ship "
    "bill billing sales purchases? invoice order po"
)
TOTAL = any_of(
    "total totals totale totaal totaux sum summe somme suma gesamt gesamtergebnis gesamtsumme "
    "average mean итого 合計 合计",
    "grand|sub|overall",
    r"general|\d{4}",
)

_TRUTHS = dict.fromkeys("true t yes y 1 1.0 wahr ja vrai oui si sí".split(), True)  # noqa: SIM905
_TRUTHS |= dict.fromkeys("false f no n 0 0.0 falsch nein faux non".split(), False)  # noqa: SIM905


def means(cell: Any, *meanings: re.Pattern[str]) -> bool:
    return any(meaning.fullmatch(key(cell)) for meaning in meanings)


def is_time(cell: Any) -> bool:
    return means(cell, DATE, YEAR, MONTH, WEEK, DAY, PERIOD)


def names_total(cell: Any) -> bool:
    """Whether it is the label of a total. An item's name may look like a formula for one."""
    return means(cell, TOTAL) and not re.match(r"[=+@-]\w|\w+\(.*:", str(cell))


def is_total(cell: Any) -> bool:
    return any(names_total(word) for word in str(cell).split())


def parts(heading: Any) -> list[str]:
    """Its words, as keys. A capital starts a new one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading))
    return [key(word) for word in re.findall(r"[^\W\d_]+", spaced)]


def mentions(heading: Any, meaning: re.Pattern[str]) -> bool:
    return any(meaning.fullmatch(word) for word in parts(heading))


def is_harmless(heading: str) -> bool:
    """Whether the heading says that its column cannot change an order."""
    if mentions(heading, _HARMLESS) or mentions(heading, MONEY) or means(heading, PLACE):
        return True
    return is_label(heading) and all(
        means(word, _MOSTLY_HARMLESS, _FILLER, ITEM) for word in parts(heading)
    )


def is_label(heading: str) -> bool:
    """Whether the heading has any word that describes, rather than counts."""
    return any(mentions(heading, own) for own in (_HARMLESS, _MOSTLY_HARMLESS, MONEY))


def is_no_demand(heading: str) -> bool:
    """Whether a column of figures is a price, a temperature or the like, by its last word."""
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", re.sub(r"[(\[].*", "", heading))
    return bool(parts) and means(parts[-1], _NO_DEMAND)


def is_error(cell: Any) -> bool:
    """Whether it is a spreadsheet's error, such as #REF! or #N/A."""
    return isinstance(cell, str) and bool(re.fullmatch(r"#([A-Z/0]+[!?]|N/A|NV|#+)", cell.upper()))


def truth(cell: Any) -> Any:
    """True, False, or None if it is neither."""
    return _TRUTHS.get(str(cell).casefold())


def is_truth(cell: Any) -> bool:
    return truth(cell) is not None

"""What a status, or the kind of a line, says: in the languages that exports most often come in."""

import re
from functools import lru_cache
from typing import Any

from trilevel.planner.read.values.words import key


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b({'|'.join(words.split())})\b")


_NOT = _any_word("not no non un nicht sin pas niet nao")
_PARTLY = _any_word(r"partial\w* part partly teil\w* parcial\w* partiel\w* parzial\w* deels")
_CANCELLED = _any_word(
    r"cancel+ed cancel void voided draft deleted rejected declined failed expired abandoned "
    r"quotes? quotation estimate pro.?forma rfq storn\w+ entwurf angebot abgelehnt annule\w* "
    r"brouillon devis cancelad[oa] anulad[oa] borrador presupuesto cotizacion orcamento "
    r"annullat[oa] preventivo bozza geannuleerd offerte offert concept anulowan\w oferta "
    r"makulerad iptal отмен\w+"
)
_NO_SALE = _any_word(
    r"in(?!.store) inbound inward receipts? received purchases? po gr bill restock transfers? "
    r"adjust\w* scrap\w* production opening 101 wareneingang zugang eingang umlagerung inventur "
    r"entrada compra ingreso ajuste traspaso entree achat reception carico acquisto inkoop "
    r"ontvangst przyjecie pz приход поступление"
)
_RETURN = _any_word(
    r"returns? returned refund credit.(memo|note) retour\w* gutschrift avoir abono devoluc\w+ "
    r"nota.(de.|di.)?credito reso creditnota kreditfaktura zwrot iade возврат"
)
_SALE = _any_word(
    r"sales? sold invoiced? orders? paid unpaid pending authori[sz]ed refunded shipped unshipped "
    r"fulfilled unfulfilled delivered dispatched completed? closed open posted confirmed approved "
    r"processing overdue done active out outbound outward issue walk rechnung bezahlt offen "
    r"versendet abgang ausgang verkauf facture vente payee? sortie factura venta salida saida "
    r"pagad[oa] fattura vendita scarico factuur verkoop faktura продажа расход"
)
# Any other word beside one of a sale may turn it round, as in "Closed lost".
_BESIDE_A_SALE = _any_word(
    r"a to and in for of de on not partial\w* part partly fully awaiting ready payment shipment "
    r"customer buyer client cliente kunde cash credit card tax retail store online pos goods "
    r"stock receipt delivery bill deliver \d+"
)
ORDERED = _any_word(r"orders? auftrag\w* bestellung commande pedido ordine")
INVOICED = _any_word("invoice rechnung facture factura fattura factuur faktura")
ACTUAL = _any_word("actuals? ist reel realise")
_FINISHED = _any_word(
    r"closed completed? received delivered done finished fulfilled erledigt geliefert "
    r"abgeschlossen eingegangen recue? livree? cloturee? soldee? terminee? recibid[oa] "
    r"entregad[oa] cerrad[oa] completad[oa] recebid[oa] entregue fechad[oa] ricevut[oa] "
    r"consegnat[oa] chius[oa] evas[oa] ontvangen geleverd afgesloten levererad zrealizowan\w "
    r"закрыт\w* получен\w*"
)
_BILLED = _any_word(
    r"billed invoiced paid berechnet fakturiert facturee? facturad[oa] fatturat[oa]"
)
_AWAITED = _any_word(
    r"open pending outstanding awaiting awaited issued sent ordered placed confirmed approved "
    r"released acknowledged transit shipped backorder\w* overdue late delayed tbd to.receive offen "
    r"bestellt unterwegs bestatigt ouverte? attente cours commandee? abiert[oa] pendiente pendente "
    r"transito abert[oa] apert[oa] attesa besteld onderweg"
)
_RETIRED = _any_word(
    r"discontinued obsolete inactive archived retired delisted disabled blocked eol end.of.life "
    r"phased?.out inaktiv gesperrt auslauf\w* ausgelistet eingestellt inactif arrete archive "
    r"inactiv[oa] descatalogad[oa] descontinuad[oa] baja obsolet[oa] inativo fuori vervallen "
    r"inactief wycofany"
)
_RETIRED_IN_A_SENTENCE = _any_word(
    r"discontinued obsolete delisted eol end.of.life phased?.out do.not.(re)?order auslauf\w* "
    r"ausgelistet nicht.(mehr.|nach)bestellen descatalogad[oa] descontinuad[oa] fin.de.serie"
)
_UNFIT = _any_word(
    r"quarant\w+ cuarentena damaged defect\w+ defekt unsellable scrap\w* blocked expired hold qc "
    r"sperr\w+ gesperrt bloque\w* bloccat[oa] geblokkeerd rebut danad[oa]"
)
_ACTIVE = _any_word("active aktiv actif activ[oa] ativo attivo actief aktywny current live enabled")
PACKS = _any_word(
    r"box(es)? bx cases? cs cartons? ctn packs? pk pallets? dozens? dz crates? kartons? kisten? ve "
    r"vpe boites? colis caisses? cajas? caixas? cx scatol[ae] cartoni doos dozen"
)
PIECES = _any_word(
    r"pieces? pcs? ea each units? nos stk stuck st unites? unidad(es)? uds? un pezzi pz stuks? "
    r"szt шт"
)


@lru_cache(maxsize=10_000)
def said(cell: Any) -> str:
    """Its words, without case or accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\.0$", " ", str(cell))
    return " ".join(filter(None, map(key, re.split(r"[\s_/()\[\]-]", spaced))))


def _plainly(meaning: re.Pattern[str], cell: Any) -> bool:
    text = said(cell)
    return bool(meaning.search(text)) and not _NOT.search(text) and not _PARTLY.search(text)


def is_cancelled(cell: Any) -> bool:
    return _plainly(_CANCELLED, cell)


def is_no_sale(cell: Any) -> bool:
    """Whether a kind of movement is a receipt, a transfer or an adjustment."""
    return bool(_NO_SALE.search(said(cell))) and not re.search(r"sale|walk", said(cell))


def is_return(cell: Any) -> bool:
    return bool(_RETURN.search(said(cell)))


def is_sale(cell: Any) -> bool:
    rest, found = _SALE.subn("", said(cell))
    return bool(found) and not _BESIDE_A_SALE.sub("", rest).strip()


def is_finished(cell: Any) -> bool:
    """Whether a purchase order is all in."""
    if re.fullmatch(r"(pending|awaiting|to) (bill\w*|invoice|payment)", said(cell)):
        return True
    return _plainly(_FINISHED, cell) and not _AWAITED.search(said(cell))


def is_billed(cell: Any) -> bool:
    return _plainly(_BILLED, cell) and not is_awaited(cell)


def is_partial(cell: Any) -> bool:
    return bool(_PARTLY.search(said(cell)))


def is_awaited(cell: Any) -> bool:
    """Whether a purchase order has yet to come in."""
    text = said(cell)
    if is_finished(cell):
        return False
    return bool(_AWAITED.search(text) or (_NOT.search(text) and _FINISHED.search(text)))


def is_retired(cell: Any) -> bool:
    """Whether an item is not to be bought again."""
    text = said(cell)
    return _plainly(_RETIRED, cell) or bool(_NOT.search(text) and _ACTIVE.search(text))


def says_retired(remark: Any) -> bool:
    return bool(_RETIRED_IN_A_SENTENCE.search(said(remark)))


def is_unit(cell: Any) -> bool:
    return bool(PACKS.fullmatch(said(cell)) or PIECES.fullmatch(said(cell)))


def is_unfit(cell: Any) -> bool:
    """Whether stock in this state or place cannot be sold."""
    return _plainly(_UNFIT, cell)


def is_active(cell: Any) -> bool:
    return _plainly(_ACTIVE, cell)

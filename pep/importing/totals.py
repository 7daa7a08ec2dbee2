"""Tell a row of sums from a person."""

import re
from collections.abc import Sequence

# These are also names and logins.
_NAMES = "sum|suma|summa|soma|somme|somma|summe|jumlah|count|razem|totale"
_WORDS = (
    "totals?|totaal|totalt|totaux|totais|totales|sub-?totals?|subtotaal|eindtotaal|sous-total|grand total|total général"
    "|total general|total geral|totale complessivo|gesamt|gesamtsumme|gesamtergebnis|insgesamt|zwischensumme|ergebnis"
    "|anzahl|i alt|yhteensä|kokku|ogółem|łącznie|celkem|celkom|spolu|összesen|ukupno|skupaj|toplam|genel toplam|σύνολο"
    "|итого|итог|общий итог|всего|всього|разом|общо|합계|총계|총합계|소계"
    "|合計|合计|总计|總計|総計|小計|小计|tổng|tổng cộng"
    '|รวม|ผลรวม|कुल|المجموع|الإجمالي|مجموع|סה["״]כ'
)
_THINGS = "rows?|records?|people|persons|patients|customers|members|contacts|entries"
_COUNT = r"\d[\d.,\s]*"
_LABEL = re.compile(
    rf"(?:(?P<word>{_WORDS})|{_NAMES})(?:\s(?:{_THINGS}))?(?:(?P<sure>\s*[:：=].*|\s*\({_COUNT}\))|\s+{_COUNT}\w*)?"
    rf"|(?P<rows>\(?{_COUNT}\s(?:{_THINGS})(?: affected| selected)?[).]?)",
    re.IGNORECASE,
)


def is_total(cells: Sequence[str], identifier: int) -> bool:
    """Its label stands in the identifier's place, or first. With words beside it, `sum` is somebody."""
    for place in (identifier, 0) if identifier else (0,):
        if place < len(cells) and (label := _LABEL.fullmatch(cells[place])):
            wordless = not any(cell[:1].isalpha() or "@" in cell for at, cell in enumerate(cells) if at != place)
            certain = label["sure"] or label["rows"]
            if (certain or wordless) if place == identifier else (wordless and (certain or label["word"])):
                return True
    return False

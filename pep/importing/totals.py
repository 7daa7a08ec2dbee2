"""Tell a row of sums, or of units, from a person."""

import re
from collections.abc import Sequence
from typing import Literal

# These are also names and logins.
_NAMES = "sum|suma|summa|soma|somme|somma|summe|jumlah|count|razem|totale|mean|median|avg"
_WORDS = (
    "totals?|totaal|totalt|totaux|totais|totales|sub-?totals?|subtotaal|eindtotaal|sous-total|grand total|total général"
    "|total general|total geral|totale complessivo|gesamt|gesamtsumme|gesamtergebnis|insgesamt|zwischensumme|ergebnis"
    "|anzahl|i alt|yhteensä|kokku|ogółem|łącznie|celkem|celkom|spolu|összesen|ukupno|skupaj|toplam|genel toplam|σύνολο"
    "|итого|итог|общий итог|всего|всього|разом|общо|합계|총계|총합계|소계"
    "|合計|合计|总计|總計|総計|小計|小计|tổng|tổng cộng"
    "|averages?|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|среднее|평균|平均"
    '|รวม|ผลรวม|कुल|المجموع|الإجمالي|مجموع|סה["״]כ'
)
_THINGS = "rows?|records?|people|persons|patients|customers|members|contacts|entries"
_COUNT = r"\d[\d.,\s]*"
_LABEL = re.compile(
    rf"(?:(?P<word>{_WORDS})|{_NAMES})(?:\s(?:{_THINGS}))?(?:(?P<sure>\s*[:：=].*|\s*\({_COUNT}\))|\s+{_COUNT}\w*)?"
    rf"|(?P<rows>\(?{_COUNT}\s(?:{_THINGS})(?: affected| selected)?[).]?)",
    re.IGNORECASE,
)
_DASHES = "-–—"
_UNIT = re.compile(
    rf"[{_DASHES}]*|\(\D+\)|\[\D+\]|[%€$£¥₩#]|°[CF]?|[mkµ]?[glm]|[cm]m[2²]?|m[2²]|lbs?|oz|st|in|ft|mmHg|bpm|kcal|min"
    r"|years?|yrs?|months?|weeks?|days?|hours?|units?|count|text|number|date|EUR|USD|GBP|CHF|KRW|JPY"
    r"|[a-zµ]{1,5} ?/ ?[a-z]{1,5}[2²]?|[dmyjta]{2,4}(?:[-/.][dmyjta]{2,4}){2}",
    re.IGNORECASE,
)


def total(cells: Sequence[str], identifier: int, *, last: bool = False) -> Literal["surely", "maybe"] | None:
    """Its label stands in the identifier's place, or first, or anywhere if there is no identifier.

    With words beside it, `sum` is somebody. Without, what could be a login or a name is surely a label only if `last`.
    """
    nobody = not cells[identifier]
    for place in range(len(cells)) if nobody else dict.fromkeys((identifier, 0)):
        if label := _LABEL.fullmatch(cells[place]):
            wordless = not any(cell[:1].isalpha() or "@" in cell for at, cell in enumerate(cells) if at != place)
            certain, alone = label["sure"] or label["rows"], nobody or place == identifier
            if wordless and (certain or label["word"] or alone):
                return "surely" if certain or last or (alone and label["word"]) else "maybe"
            if certain and place == identifier:
                return "maybe"
    return None


def is_units(cells: Sequence[str], identifier: int) -> bool:
    """For the row under the header: no identifier, and only such as `kg`, `(years)`, `dd/mm/yyyy`, `Y/N` or dashes."""
    return not cells[identifier].strip(_DASHES) and all(map(_UNIT.fullmatch, cells))

"""The columns in which people said yes or no."""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from pep.importing import cells
from pep.importing.columns import fold
from pep.importing.rows import Spoiled, Unreadable

# Not among them: x, which is a tick in one country and a cross in the next; o, which may be oui or a zero;
# and t, which is true to PostgreSQL and no (tidak) in Indonesia.
_YES = (
    "yes y true 1 1.0 on ja j oui sí si sì sim tak ano igen evet kyllä da да так ναι نعم כן हाँ "
    "はい 是 同意 예 네 동의 "
    "wahr vrai verdadero verdadeiro vero waar истина ✓ ✔ ☑ ✅ agree agreed accept accepted "
    "consent consented granted given allowed"
)
_NO = (
    "no n false f 0 0.0 off nein nee nej nei non não nao nie ne nem hayır ei nu нет ні όχι لا לא नहीं いいえ 否 "
    "아니오 아니요 falsch faux falso onwaar ложь ✗ ✘ ❌"
)
# These mean the same under any heading.
_IN = "subscribed opt-in opted-in"
_OUT = (
    "unsubscribed unsubscribe not-subscribed opt-out opted-out disagree disagreed decline declined refuse refused "
    "reject rejected denied withdrawn revoked no-consent not-consented not-given not-allowed 不同意 미동의 비동의 거부"
)
_NEGATIVE = re.compile(
    "opt(ed)?out|unsubscr|donot|^don'?t|^no(e?mail|contact|marketing|news|call|sms)|refus|objection|declined|withdr[ae]w"
    "|revoked|suppress|bl[ao]cklist|abgemeldet|abmeldung|widerspr|widerruf|sperre|d[ée]s(abonn|inscri)|opposition"
    "|afgemeld|거부|미동의|配信停止|退订"
)
_BACKWARDS = "seems to mean no; give the column with --opt-out, or name the word that means yes with --yes"


class Question(NamedTuple):
    """`column` has the answers about `purpose`, and `date_column` their dates.

    With `opt_out`, a yes there is a no to the purpose, and a no is silence.
    """

    column: str
    purpose: str
    date_column: str | None = None
    opt_out: bool = False


class Words:
    """The user's own words come before the usual ones."""

    def __init__(self, yes: Iterable[str] = (), no: Iterable[str] = (), blank: Iterable[str] = ()) -> None:
        self._own: dict[str, bool | None] = {}
        for words, meaning in ((yes, True), (no, False), (blank, None)):
            for word in words:
                if not word.strip():
                    raise Unreadable("an empty cell is silence; --yes, --no and --blank each take a word")
                if self._own.setdefault(_key(word), meaning) is not meaning:
                    raise Unreadable(f"{word!r} is given two meanings; name it in one of --yes, --no and --blank")
        self._meanings = _keys(_YES, _NO) | self._own
        self._outright = {key: meaning for key, meaning in _keys(_IN, _OUT).items() if key not in self._own}

    def check(self, question: Question) -> None:
        if not (question.opt_out or self._own) and _is_negative(question.column):
            raise Unreadable(f"a yes in the column {question.column!r} {_BACKWARDS}")

    def answer(self, question: Question, text: str) -> bool | None:
        """To the purpose. None is silence. TRUE under `Unsubscribed` must not become a yes."""
        if (key := _key(text)) in self._outright:
            return None if question.opt_out and self._outright[key] else self._outright[key]
        if key not in self._meanings and key and not cells.is_null(text):
            cells.check(text)
            raise Spoiled("holds neither a yes nor a no; mend it, or name its word with --yes, --no or --blank")
        said = self._meanings.get(key)
        if question.opt_out:
            return False if said else None
        if said and key not in self._own and _is_negative(question.column):
            raise Spoiled(f"holds a yes that {_BACKWARDS}")
        return said


@cache
def _is_negative(column: str) -> bool:
    return _NEGATIVE.search(fold(column)) is not None


def _keys(yes: str, no: str) -> dict[str, bool | None]:
    return {_key(word): meaning for words, meaning in ((yes, True), (no, False)) for word in words.split()}


def _key(word: str) -> str:
    """A sign is kept, since -1 is not 1."""
    word = cells.visible(word).rstrip("\ufe0f")
    return "-" * word.startswith("-") + fold(word)

"""The columns in which people said yes or no."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pep.importing import cells
from pep.importing.columns import fold
from pep.importing.rows import Spoiled, Unreadable

# Not among them: x, which is a tick in one country and a cross in the next, and o, which may be oui or a zero.
_YES = (
    "yes y true t 1 1.0 on ja j oui sí si sì sim tak ano igen evet kyllä da да так ναι نعم כן हाँ "
    "はい 是 同意 예 네 동의 "
    "wahr vrai verdadero verdadeiro vero waar истина ✓ ✔ ☑ ✅ subscribed opt-in opted-in agree agreed accept accepted "
    "consent consented granted given allowed"
)
_NO = (
    "no n false f 0 0.0 off nein nee nej nei non não nao nie ne nem hayır ei nu нет ні όχι لا לא नहीं いいえ 否 不同意 "
    "아니오 아니요 미동의 비동의 거부 falsch faux falso onwaar ложь ✗ ✘ ❌ unsubscribed unsubscribe not-subscribed "
    "opt-out opted-out disagree disagreed decline declined refuse refused reject rejected denied withdrawn revoked "
    "no-consent not-consented not-given not-allowed"
)
_NEGATIVE = re.compile("opt(ed)?out|unsubscr|^(donot|dont|don't)|refus|objection|수신거부")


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
        usual = dict.fromkeys(map(_key, _YES.split()), True) | dict.fromkeys(map(_key, _NO.split()), False)
        self._meanings = usual | self._own

    def check(self, question: Question) -> None:
        """TRUE under `Unsubscribed` must not become a yes."""
        if not (question.opt_out or self._own) and _NEGATIVE.search(fold(question.column)):
            raise Unreadable(
                f"a yes in the column {question.column!r} seems to mean no; give it with --opt-out, "
                "or name the word that means yes with --yes"
            )

    def meaning(self, text: str) -> bool | None:
        """None is silence."""
        if (key := _key(text)) in self._meanings:
            return self._meanings[key]
        if not key or cells.is_null(text):
            return None
        cells.check(text)
        raise Spoiled("holds neither a yes nor a no; mend it, or name its word with --yes, --no or --blank")


def _key(word: str) -> str:
    """A sign is kept, since -1 is not 1."""
    word = cells.visible(word).rstrip("\ufe0f")
    return "-" * word.startswith("-") + fold(word)

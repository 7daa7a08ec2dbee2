import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdp import accents

# Starters, marks of several classes, Hangul, and characters that decompose into marks alone.
AWKWARD = "ae\u00e9\u1e69\u0301\u0316\u0323\u0307\u0344\u0f73\u0f71\u0f72\u1100\u1161\u11a8\uac00\uff9e\u304b\ufb01"


@pytest.mark.parametrize("form", ["NFC", "NFD", "NFKC", "NFKD"])
@given(parts=st.lists(st.tuples(st.text(AWKWARD, max_size=6), st.integers(1, 90)), max_size=5))
def test_it_agrees_with_the_standard_library(form, parts):
    text = "".join(part * times for part, times in parts)

    assert accents.normalize(form, text) == unicodedata.normalize(form, text)


def test_a_run_of_accents_that_would_take_the_standard_library_minutes():
    many = 200_000

    assert accents.composed("e" + "\u0301" * many + "\u0316" * many) == "é" + "\u0316" * many + "\u0301" * (many - 1)

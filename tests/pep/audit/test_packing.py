import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pep.audit import packing
from pep.base.errors import Corrupt

KEY, PLACE = bytes(32), ("audit", "3", "1")
ENTRY = (
    b'{"by":{"role":"service","user":"mina","credential":"000102030405060708090a0b0c0d0e0f","ip":"127.0.0.1"},'
    b'"requester":{"id":"mina","groups":["marketer"]},"action":"read","purpose":"marketing","basis":"consent",'
    b'"recipient":["ours"],"permitted":["tel"],"ask":[],"denied":{"name":"organization","job":"subject"},'
    b'"policies":{"organization":1,"subject":2},"released":["tel"],"ticket":"101112131415161718191a1b1c1d1e1f"}'
)
SEALED = bytes.fromhex(
    "02acd929085e5b79c1377a4519fecf95e34f3a86da444740546d9d2f71cdd0453027addd7a3234df46ddc8ff2a598213814f02067f7c14"
    "56f0144fadd0cd56f3f45d4da4330fb06470da6201ed91d2ddd82a5a9ba30bca56d8da1c1542b25e188fa7da98cba62131fde2303f2445"
    "adb66966b11c336bd9aa51"
)

_texts = st.text() | st.binary(min_size=16, max_size=16).map(bytes.hex) | st.sampled_from(["subject", '","', "\0\1"])


@given(st.dictionaries(_texts, _texts | st.lists(_texts, max_size=3), max_size=4))
def test_any_json_comes_back(details):
    text = msgspec.json.encode(details)
    sealed = packing.seal(KEY, *packing.shorten([text]), PLACE)

    assert packing.lengthen(packing.unseal(KEY, sealed, PLACE)) == text


def test_an_entry_that_was_stored_still_opens_and_only_in_its_place():
    assert packing.lengthen(packing.unseal(KEY, SEALED, PLACE)) == ENTRY
    with pytest.raises(Corrupt):
        packing.unseal(KEY, SEALED, ("audit", "3", "2"))

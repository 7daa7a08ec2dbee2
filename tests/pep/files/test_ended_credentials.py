"""An upload or a download can take hours, and the credential that began it can end meanwhile."""

import pytest

from pep.auth import tokens
from pep.base.caller import operator
from pep.protocol.files import CHUNK_BYTES
from pep.settings import MAX_TICKET_SECONDS
from tests.pep.files.practice import SCAN
from tests.pep.files.test_in_and_out import Interrupted, unmeasured


@pytest.mark.parametrize("end", ["revoked", "expired"])
def test_an_upload_does_not_outlast_its_token(scanned, end):
    site = scanned.site
    locum = site.service("locum", "doctor", seconds=30)
    act = {"revoked": lambda: tokens.revoke(site.vault, operator(), locum), "expired": lambda: site.clock.advance(31)}
    answer = scanned.put(token=locum, options=unmeasured(Interrupted(b"late", act[end]), 4))
    assert (answer.status_code, scanned.get().data == SCAN) == (401, True)
    scanned.assert_no_orphan()


def test_a_download_does_not_outlast_its_token_once_the_store_has_forgotten_it(scanned):
    site = scanned.site
    locum = site.service("locum", "doctor")
    pieces = iter(scanned.get(locum).response)
    assert len(next(pieces)) == CHUNK_BYTES
    tokens.revoke(site.vault, operator(), locum)
    site.clock.advance(2 * MAX_TICKET_SECONDS + 1)
    tokens.revoke(site.vault, operator(), site.service("other"))  # the store then drops old revocations
    assert sum(map(len, pieces)) == 0

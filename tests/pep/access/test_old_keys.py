"""A released key opens one version of a value. Whoever kept it can name any cell, so only its bytes may stop them."""

from dataclasses import replace

import pytest

from tests.pep.rig import opens

OLD, NEW = "010-5550-0142", "010-5550-0199"


def write(site, hong, value):
    assert site.call(hong, "PATCH", "/v1/me/attributes", {"tel": value}).json["written"]


def remove_and_write(site, hong):
    assert site.call(hong, "DELETE", "/v1/me/attributes/tel").status_code == 200
    assert "tel" not in site.get(hong, "/v1/me/attributes").json
    write(site, hong, OLD)


CHANGES = {
    "a write": lambda site, hong: write(site, hong, NEW),
    "a write of the same value": lambda site, hong: write(site, hong, OLD),
    "re-encryption": lambda site, hong: site.sweep(after=300),
    "removal and a write": remove_and_write,
}


def released_key(site, marketer):
    (key,) = site.holder.unseal(site.grant(marketer, ["tel"])["sealed_keys"])
    return key


@pytest.mark.parametrize("change", CHANGES)
def test_a_released_key_opens_no_later_version(site, marketer, hong, change):
    earlier = [released_key(site, marketer)]
    for _ in range(2):
        CHANGES[change](site, hong)
        current = released_key(site, marketer)
        ciphertext = site.stored_cells()[current.cell]

        assert current.cell not in [old.cell for old in earlier]
        assert opens(current, ciphertext)
        for old in earlier:
            assert not opens(replace(current, key=old.key), ciphertext)
        earlier.append(current)

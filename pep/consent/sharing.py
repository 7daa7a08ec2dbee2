"""A subject's circles and bits. They live in the policy, so each change is a new version of it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, TypedDict

from msgspec import Meta

from pdp.accents import composed
from pdp.xpacml import bits
from pdp.xpacml.editing import Draft
from pep.base.caller import Caller
from pep.consent import saving
from pep.people import subjects
from pep.records import policies, revocations
from pep.vault import Vault

_SixBits = Annotated[str, Meta(pattern="^([r-][w-]){3}$", examples=["rw--r-"])]


class BitsJson(TypedDict):
    level: int | None
    stated: str | None
    effective: _SixBits
    suggested: _SixBits


def circles(vault: Vault, caller: Caller) -> tuple[int, dict[str, list[str]]]:
    """With the policy's version."""
    with vault.read() as tx:
        subject = subjects.own(tx, caller)
        declared = policies.compiled(tx, subject).policy.circles
    members = {name: sorted(declared.get(name, ())) for name in ("friends", "providers", *declared)}
    return subject.policy_version, members


def set_circles(
    vault: Vault, caller: Caller, members: Mapping[str, Sequence[str]], if_match: Collection[str] | None = None
) -> tuple[int, revocations.Outcome]:
    def change(draft: Draft) -> None:
        for name, listed in members.items():
            if listed:
                draft.put("Circle", "name", name, {"members": list(dict.fromkeys(listed))})
            elif (element := draft.find("Circle", "name", name)) is not None:  # a list is never empty
                draft.remove(element)

    return saving.edit(vault, caller, change, if_match)


def all_bits(vault: Vault, caller: Caller) -> tuple[int, dict[str, BitsJson]]:
    """With the policy's version."""
    with vault.read() as tx:
        subject, published = subjects.own(tx, caller), tx.policies
        compiled = policies.compiled(tx, subject)
        draft = Draft(policies.text_of(tx, subject, subject.policy_version), published.catalog)
    effective, suggested = bits.effective(published, compiled), bits.suggested(published)
    return subject.policy_version, {
        name: {
            "level": attribute.level,
            "stated": None if (stated := draft.find("Bits", "attribute", name)) is None else stated.get("value"),
            "effective": effective[name],
            "suggested": suggested[name],
        }
        for name, attribute in published.catalog.attributes.items()
    }


def set_bits(
    vault: Vault, caller: Caller, values: Mapping[str, str | None], if_match: Collection[str] | None = None
) -> tuple[int, revocations.Outcome]:
    """None removes an attribute's Bits."""

    with vault.read() as tx:
        catalog = tx.policies.catalog

    def change(draft: Draft) -> None:
        for written, value in values.items():
            name = catalog.current("attribute", composed(written))
            if value is not None:
                draft.put("Bits", "attribute", name, {"value": value})
            elif (element := draft.find("Bits", "attribute", name)) is not None:
                draft.remove(element)

    return saving.edit(vault, caller, change, if_match)

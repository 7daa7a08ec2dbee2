"""Consent receipts, with the fields that ISO/IEC TS 27560 makes mandatory and the states of the W3C's DPV.

The service gets the same receipt as the person, so it calls them by the name that the service knows.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import msgspec

from pdp.xpacml.catalog import LEGAL_OBLIGATION
from pdp.xpacml.negotiation import Result, Terms
from pdp.xpacml.terms import INDEFINITELY, RECIPIENTS
from pep.base import wire
from pep.consent.services import Service
from pep.protocol.signing import Claims
from pep.vault import Transaction

_ORGANIZATION = "sayso:organization"


class Receipt(Claims, frozen=True, kw_only=True):
    typ: ClassVar[str] = "sayso-consent-receipt+jwt"

    schema_version: Literal[1] = 1
    record_id: str
    receipt_id: str
    pii_principal_id: str
    transaction: str | None
    iat: int
    pii_processing: list[dict[str, Any]]
    parties: list[dict[str, Any]]
    events: list[dict[str, Any]]


def given(
    tx: Transaction,
    service: Service,
    claims: Sequence[Result],
    *,
    consent: str,
    transaction: str,
    principal: str,
    portal: str,
    once: bool,
) -> str:
    ours = tx.vault.settings.consent
    validity = f"PT{ours.once_seconds}S" if once else "until-withdrawn"
    receipt = Receipt(
        record_id=consent,
        receipt_id=wire.random_id(),
        pii_principal_id=principal,
        transaction=transaction,
        iat=int(tx.now),
        pii_processing=[_processing(tx, service, claim.terms, portal, optional=claim.optional) for claim in claims],
        parties=[
            _party(service.user, service.name, service.address, service.contact, "recipient"),
            _party(_ORGANIZATION, ours.controller, ours.address, ours.contact, "holder"),
        ],
        events=[_event(tx, principal, "ConsentGiven", validity) | {"frequency": "once" if once else "continuous"}],
    )
    return tx.signer.sign(receipt)


def scope(tx: Transaction, attributes: Sequence[str], said: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What a preference is about, with the terms stated once. Its recipients are whom the organization permits."""
    purpose = tx.policies.catalog.purposes[said["purpose"]]
    portal = (tx.vault.settings.public_url or "").rstrip("/") + "/portal/"
    kept = (purpose.retention or INDEFINITELY).text
    if not attributes:
        return []
    terms = Terms(attributes[0], purpose.name, RECIPIENTS if said["allow"] else (), kept)
    items = [_item(tx, name) for name in attributes]
    return [_processing(tx, None, terms, portal) | {"notice_version": said["notice"], "pii_information": items}]


def stated(
    tx: Transaction, preference: str, principal: str, about: list[dict[str, Any]], said: Mapping[str, Any]
) -> Receipt:
    """For a preference, and yet to be signed. `about` is its `scope`, and its event has the evidence."""
    ours = tx.vault.settings.consent
    event = _event(
        tx, principal, "ConsentGiven" if said["allow"] else "ConsentRefused", said["until"] or "until-withdrawn"
    )
    evidence = {name: said[name] for name in ("method", "reference", "signed_by", "group", "user")}
    return Receipt(
        record_id=preference,
        receipt_id=wire.random_id(),
        pii_principal_id=principal,
        transaction=None,
        iat=int(tx.now),
        pii_processing=about,
        parties=[_party(_ORGANIZATION, ours.controller, ours.address, ours.contact, "holder")],
        events=[event | {"event_time": said["given_at"], **evidence}],
    )


def withdrawn(tx: Transaction, earlier: str) -> str:
    """A new receipt for the same record, with one more event."""
    old = read(earlier)
    events = [*old.events, _event(tx, old.pii_principal_id, "ConsentWithdrawn", "indefinitely")]
    return tx.signer.sign(msgspec.structs.replace(old, receipt_id=wire.random_id(), iat=int(tx.now), events=events))


def read(receipt: str) -> Receipt:
    """One of the vault's own: the signature is not checked."""
    return msgspec.json.decode(wire.decode(receipt.split(".")[1]), type=Receipt)


def _processing(
    tx: Transaction, service: Service | None, terms: Terms, portal: str, *, optional: bool = True
) -> dict[str, Any]:
    ours, catalog = tx.vault.settings.consent, tx.policies.catalog
    purpose = catalog.purposes[catalog.current("purpose", terms.purpose)]
    return {
        "privacy_notice": (service and service.privacy_notice) or ours.privacy_notice,
        "notice_version": purpose.notice,
        "language": ours.language,
        "purpose": purpose.label,
        "purpose_type": terms.purpose,
        "lawful_basis": purpose.basis,
        "can_object": purpose.basis != LEGAL_OBLIGATION,
        "pii_information": [_item(tx, terms.attribute, optional=optional)],
        "pii_controllers": [service.user, _ORGANIZATION] if service else [_ORGANIZATION],
        "storage_locations": ours.storage_locations,
        "retention_period": terms.retention,
        "jurisdiction": ours.jurisdiction,
        "recipient_third_parties": [name for name in terms.recipient if name != "ours"],
        "withdrawal_method": portal,
        "service": service and service.name,
    }


def _item(tx: Transaction, attribute: str, *, optional: bool = True) -> dict[str, Any]:
    catalog = tx.policies.catalog
    label = catalog.attributes[catalog.current("attribute", attribute)].label
    return {"pii_type": label, "pii_attribute_id": attribute, "pii_optional": optional}


def _party(party: str, name: str | None, address: str | None, contact: str | None, role: str) -> dict[str, Any]:
    return {
        "party_id": party,
        "party_name": name,
        "party_address": address,
        "party_contact": contact,
        "party_type": "pii_controller",
        "party_role": role,
    }


def _event(tx: Transaction, principal: str, state: str, validity: str) -> dict[str, Any]:
    return {
        "event_time": wire.timestamp(tx.now),
        "validity_duration": validity,
        "entity_id": principal,
        "event_type": "explicit",
        "event_state": state,
    }

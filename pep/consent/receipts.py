"""Consent receipts, with the fields that ISO/IEC TS 27560 makes mandatory and the states of the W3C's DPV.

The service gets the same receipt as the person, so it calls them by the name that the service knows.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import msgspec

from pdp.xpacml.negotiation import Result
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
    transaction: str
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
        pii_processing=[_processing(tx, service, claim, portal) for claim in claims],
        parties=[
            _party(service.user, service.name, service.address, service.contact, "recipient"),
            _party(_ORGANIZATION, ours.controller, ours.address, ours.contact, "holder"),
        ],
        events=[_event(tx, principal, "ConsentGiven", validity) | {"frequency": "once" if once else "continuous"}],
    )
    return tx.signer.sign(receipt)


def withdrawn(tx: Transaction, earlier: str) -> str:
    """A new receipt for the same record, with one more event."""
    old = read(earlier)
    events = [*old.events, _event(tx, old.pii_principal_id, "ConsentWithdrawn", "indefinitely")]
    return tx.signer.sign(msgspec.structs.replace(old, receipt_id=wire.random_id(), iat=int(tx.now), events=events))


def read(receipt: str) -> Receipt:
    """One of the vault's own: the signature is not checked."""
    return msgspec.json.decode(wire.decode(receipt.split(".")[1]), type=Receipt)


def _processing(tx: Transaction, service: Service, claim: Result, portal: str) -> dict[str, Any]:
    ours, catalog, terms = tx.vault.settings.consent, tx.policies.catalog, claim.terms
    item = {
        "pii_type": catalog.attributes[catalog.current("attribute", terms.attribute)].label,
        "pii_attribute_id": terms.attribute,
        "pii_optional": claim.optional,
    }
    return {
        "privacy_notice": service.privacy_notice or ours.privacy_notice,
        "language": ours.language,
        "purpose": catalog.purposes[catalog.current("purpose", terms.purpose)].label,
        "purpose_type": terms.purpose,
        "lawful_basis": "consent",
        "pii_information": [item],
        "pii_controllers": [service.user, _ORGANIZATION],
        "storage_locations": ours.storage_locations,
        "retention_period": terms.retention,
        "jurisdiction": ours.jurisdiction,
        "recipient_third_parties": [name for name in terms.recipient if name != "ours"],
        "withdrawal_method": portal,
        "service": service.name,
    }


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

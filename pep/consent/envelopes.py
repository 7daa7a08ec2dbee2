"""Put a transaction's values in an envelope. An agreement opens no door: each value is decided and released anew."""

from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any

from pdp.xpacml import Request
from pdp.xpacml.negotiation import Result, Terms
from pep.access import identities, release
from pep.access.asking import Access
from pep.access.ruling import judge
from pep.audit import log
from pep.audit.log import entry_on
from pep.base.caller import Caller
from pep.base.errors import Conflict
from pep.consent import naming, papers, services, transactions
from pep.consent.consents import Consent
from pep.people import handles
from pep.protocol import envelope
from pep.protocol.envelope import Envelope, Item
from pep.protocol.holder import holder_key
from pep.protocol.signing import jwk
from pep.protocol.ticket import Confirmation
from pep.vault import Vault

_NO_LONGER = "the agreement no longer holds: a consent was withdrawn or used up, or a policy changed; negotiate again"


def make(vault: Vault, caller: Caller, transaction: str) -> str:
    """All that is mandatory, and what is still permitted of the rest; or else Conflict, and nothing."""
    with vault.read() as tx:
        service = services.require(tx, caller)
        if service.key is None:
            raise Conflict("this service has no key; an admin registers one with `sayso service add --key`")
        card, entry = transactions.require(tx, caller, transaction)
        caller = replace(caller, groups=service.groups)
        known_as = naming.used(tx, entry.service, card, entry.id, by_handle=entry.by_handle)
        name = known_as if entry.by_handle else card.person.profile.identifier  # the other may lead nowhere by now
        reads = _reads(caller, name, entry)
        # Looked at first, so that a yes for one release is not spent on an envelope that cannot be made.
        rulings = [judge(tx, caller, identities.settle(tx, caller, request), card, once=True) for request in reads]
        rests_on = filter(None, (papers.find(tx, Consent, consent) for consent in entry.consents))
        withdrawn = any(consent.withdrawn_at is not None for _, consent in rests_on)
    short = [one for one, claims in zip(rulings, reads.values(), strict=True) if _unmet(claims, one.decision.permitted)]
    if short or withdrawn:
        with vault.write() as tx:
            now_held = handles.resolve(tx, service.user, name, lock=True)
            details = {"requester": {"id": service.user}, "transaction": transaction}
            log.append(tx, [entry_on(now_held, "envelope-refused", caller, details)])
        raise Conflict(_NO_LONGER)

    released: dict[Terms, Any] = {}
    for request, claims in reads.items():
        granted, values = release.read(vault, caller, request, transaction=transaction)
        permitted, whose = granted.ruling.decision.permitted, granted.ruling.subject
        if _unmet(claims, permitted) or whose is None or whose.pseudonym != card.pseudonym:
            raise Conflict(_NO_LONGER)
        released |= {c.terms: values.get(c.terms.attribute) for c in claims if c.terms.attribute in permitted}

    with vault.read() as tx:
        contents = Envelope(
            version=1,
            transaction=entry.id,
            policies=entry.policies,
            aud=service.user,
            sub=known_as,
            iat=int(tx.now),
            cnf=Confirmation(jwk(service.key)),
            items=tuple(
                Item(claim=claim.claim, value=released[claim.terms], **asdict(claim.terms))
                for claim in entry.granted
                if claim.terms in released
            ),
        )
        return envelope.seal(contents, tx.signer, holder_key(service.key))


def _reads(caller: Caller, name: str, entry: transactions.Entry) -> dict[Request, list[Result]]:
    """One read for each purpose, recipients and retention, with the claims that it is for."""
    alike = defaultdict(list)
    for claim in entry.granted:
        alike[replace(claim.terms, attribute="")].append(claim)
    return {
        Access(
            subject=name,
            attributes=tuple(dict.fromkeys(claim.terms.attribute for claim in claims)),
            purpose=terms.purpose,
            recipient=terms.recipient,
            retention=terms.retention,
            identity=entry.requester.identity,
            act_as=entry.requester.act_as,
        ).request(caller): claims
        for terms, claims in alike.items()
    }


def _unmet(claims: list[Result], permitted: list[str]) -> bool:
    return any(not claim.optional and claim.terms.attribute not in permitted for claim in claims)

"""Give a service's consent again, on the terms and under the notices of one that was withdrawn."""

from collections.abc import Sequence

import msgspec

from pdp.xpacml.negotiation import Yes, remember
from pdp.xpacml.negotiation.consent import acting_name
from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.consent import consents, papers, receipts, services
from pep.consent.consents import Consent
from pep.people import subjects
from pep.people.yeses import Held
from pep.records import policies
from pep.vault import Transaction


def renew(tx: Transaction, by: Caller, withdrawn: str, held: Sequence[Held]) -> list[log.Entry]:
    """With the state shared and the person locked. `held` has what was left of it, if it was for one time."""
    if (found := papers.find(tx, Consent, withdrawn)) is None:
        return []
    (card, old), entries, new_id = found, [], wire.random_id()
    if old.until is None:
        text, name = policies.text_of(tx, card, card.policy_version), acting_name(consents.requester(tx, old))
        for terms in old.terms:
            yes = Held(new_id, old.service, Yes(name, terms, notice=old.notice(terms.purpose))).named(new_id)
            text = remember(tx.policies, text, yes, new_id)
        card, entry = policies.put_in_force(tx, by, card, text)
        entries.append(entry)
    elif tx.now < old.until:
        left = (msgspec.structs.replace(one, consent=new_id) for one in held if one.consent == old.id)
        card = subjects.amend(tx, card, yeses=(*card.profile.yeses, *left))
    else:
        return []
    receipt = receipts.read(old.receipt)
    given = receipt.events[0] | {"event_time": wire.timestamp(tx.now)}
    receipt = msgspec.structs.replace(
        receipt, record_id=new_id, receipt_id=wire.random_id(), iat=int(tx.now), events=[given]
    )
    new = msgspec.structs.replace(
        old, id=new_id, given_at=int(tx.now), receipt=tx.signer.sign(receipt), state="given", withdrawn_at=None
    )
    papers.put(tx, card, new)
    if new.service in services.opted_in(tx, "renewal"):
        consents.tell(tx, card, new, "renewal")
    return [*entries, consents.entry_for(card, "consent-given", by, new)]

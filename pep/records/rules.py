"""The Consents in a policy's text. Only the server writes one."""

import re
from collections.abc import Collection

from pdp.xpacml.editing import Draft
from pdp.xpacml.model import NAMESPACE, Effect
from pdp.xpacml.negotiation import migrate
from pep.vault import Transaction

# The first stored format wrote a yes as Permits with such an id, and people keep copies of their policies.
_AS_A_PERMIT = re.compile("consent-([0-9a-f]{32})")


def modernized(tx: Transaction, text: str, *, surely: bool = False) -> str:
    """A valid policy, with a Consent for each such Permit. With `surely`, its Asks are mended even if it has none."""
    ids = {found[0]: found[1] for found in _AS_A_PERMIT.finditer(text)}
    return migrate(tx.policies, text, ids) if ids or surely else text


def without(tx: Transaction, text: str, ids: Collection[str] | None) -> str:
    """A valid policy, less the Consents with these ids; with None, less all."""
    if "Consent" not in text or not (ids is None or ids):
        return text
    draft = Draft(text)
    rules = [rule for rule in tx.policies.compile_subject(text, "policy").policy.rules if rule.effect is Effect.CONSENT]
    pairs = zip(rules, draft.root.findall(f"{{{NAMESPACE}}}Consent"), strict=True)
    gone = [element for rule, element in pairs if ids is None or rule.id in ids]
    for element in gone:
        draft.remove(element)
    return draft.text() if gone else text


def without_any(tx: Transaction, text: str) -> str:
    return without(tx, modernized(tx, text), None)

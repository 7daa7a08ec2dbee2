"""What a person calls, about their own record. Values, policy, circles and bits are those of `?card=`, if given."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, NotRequired, TypedDict

import msgspec
from flask import Response, request

from pdp.xpacml.lint import slips_in
from pep.access import own, writing
from pep.access.asking import Access
from pep.access.writing import WrittenJson
from pep.api import examples
from pep.api.answers import MUST_BE_KEPT, Erased, Registered, Revoked, erased
from pep.audit import reading
from pep.audit.entries import HistoryJson
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import NotFound, Unavailable
from pep.consent import cards, saving, services, sharing
from pep.lifecycle import erasure, exporting
from pep.people import subjects
from pep.records import policies, registration
from pep.vault import Vault
from pep.web import guards, streams
from pep.web.messages import JSON, raw_body
from pep.web.parameters import Given, IfMatch, Page, Parameter, segment
from pep.web.routes import SUBJECTS, Area, Content, Tag, Tagged, Versioned

NO_RECORD = {404: "No record is held on the caller, or they have no such thing."}

TAG = Tag("Subjects", "A person's own record, policy and history.")

area = Area("subject", TAG, guards.allow, NO_RECORD)

_XML = Content("application/xml", str, examples.POLICY)
_CARD = Annotated[
    str, msgspec.Meta(description="The `id` of the card to work on.", extra_json_schema={"default": "default"})
]
_Policy = Annotated[Response, _XML]
_Version = Annotated[int, msgspec.Meta(description="Version 0 permits nothing.", ge=0, examples=[1])]
_Export = Annotated[Response, Content(JSON, exporting.shape())]
OnCard = Annotated[
    Caller,
    Given(
        lambda caller: cards.using(guards.current_vault(), caller, request.args.get("card")),
        [Parameter("query", "card", _CARD)],
    ),
]


class Enrolment(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    attributes: dict[str, Any] = {}
    policy: str | None = None


class Slip(TypedDict):
    kind: str
    line: int | None
    message: str
    hint: str


class Saved(Revoked):
    """There are `warnings` only if the policy may not stop what it seems to. It is in force all the same."""

    version: int
    warnings: NotRequired[list[Slip]]


class PolicyVersions(TypedDict):
    versions: list[policies.PolicyVersionJson]


@area.route(
    "POST /v1/me",
    SUBJECTS,
    status=201,
    example={"attributes": {"email": "claire@example.org"}, "policy": examples.POLICY},
    refusals={
        403: "The credential has another role, or `self_enrolment` is off.",
        404: None,
        409: "They have a record.",
    },
)
def enrol(vault: Vault, caller: Caller, sent: Enrolment) -> Registered:
    """Register oneself."""
    return {"attributes": registration.enrol(vault, caller, sent.attributes, sent.policy)}


@area.route("DELETE /v1/me", SUBJECTS)
def erase_own_record(vault: Vault, caller: Caller) -> Erased:
    """Erase all that is held on oneself."""
    return erased(erasure.erase(vault, caller))


@area.route("GET /v1/me/attributes", SUBJECTS)
def get_values(vault: Vault, owner: OnCard) -> Tagged[wire.Values]:
    """Read one's values."""
    granted, values = own.read(vault, owner)
    return Tagged(values, granted.etag)


@area.route("PATCH /v1/me/attributes", SUBJECTS, example={"city": "Lyon"}, refusals=MUST_BE_KEPT)
def set_values(vault: Vault, owner: OnCard, sent: dict[str, Any], if_match: IfMatch) -> Tagged[WrittenJson]:
    """Set some of one's values, all or none."""
    written = writing.write(vault, owner, Access().request(owner), sent, if_match=if_match)
    return Tagged(written.to_json(), written.etag)


@area.route(
    "DELETE /v1/me/attributes/<path:name>",
    SUBJECTS,
    refusals=MUST_BE_KEPT | {422: "The catalog has no such attribute, or it is derived."},
)
def remove_value(
    vault: Vault, owner: OnCard, name: Annotated[str, segment("The attribute.", "religion")], if_match: IfMatch
) -> Tagged[WrittenJson]:
    """Remove one value."""
    written = writing.write(vault, owner, Access().request(owner), {}, remove=[name], if_match=if_match)
    return Tagged(written.to_json(), written.etag)


@area.route("GET /v1/me/policy", SUBJECTS)
def get_policy(vault: Vault, owner: OnCard) -> Versioned[_Policy]:
    """Read one's policy; the ETag is its version."""
    return _document(*policies.own(vault, owner))


@area.route(
    "PUT /v1/me/policy",
    SUBJECTS,
    takes=[_XML],
    refusals={400: None, 422: "The policy is invalid; `errors` has each mistake, with its line."},
)
def put_policy(vault: Vault, owner: OnCard, if_match: IfMatch) -> Versioned[Saved]:
    """Put a new policy in force, and cut off earlier tickets."""
    return _saved(vault, owner, *saving.save(vault, owner, raw_body(), if_match))


@area.route("GET /v1/me/policy/versions", SUBJECTS)
def list_policy_versions(vault: Vault, owner: OnCard) -> PolicyVersions:
    """List the versions of one's policy, oldest first."""
    return {"versions": [version.to_json() for version in policies.own_versions(vault, owner)]}


@area.route("GET /v1/me/policy/versions/<int:version>", SUBJECTS)
def get_policy_version(vault: Vault, owner: OnCard, version: _Version) -> Versioned[_Policy]:
    """Read one version of one's policy."""
    return _document(*policies.own(vault, owner, version))


@area.route("GET /v1/me/circles", SUBJECTS)
def get_circles(vault: Vault, owner: OnCard) -> Versioned[dict[str, list[str]]]:
    """List the members of one's circles."""
    version, circles = sharing.circles(vault, owner)
    return Versioned(circles, str(version))


@area.route("PATCH /v1/me/circles", SUBJECTS, example={"friends": ["paul"]})
def set_circles(vault: Vault, owner: OnCard, sent: dict[str, list[str]], if_match: IfMatch) -> Versioned[Saved]:
    """Replace the members of some circles."""
    return _saved(vault, owner, *sharing.set_circles(vault, owner, sent, if_match))


@area.route("GET /v1/me/bits", SUBJECTS)
def get_bits(vault: Vault, owner: OnCard) -> Versioned[dict[str, sharing.BitsJson]]:
    """See one's policy as bits, by attribute."""
    version, bits = sharing.all_bits(vault, owner)
    return Versioned(bits, str(version))


@area.route("PATCH /v1/me/bits", SUBJECTS, example={"email": "rw--r-"})
def set_bits(vault: Vault, owner: OnCard, sent: dict[str, str | None], if_match: IfMatch) -> Versioned[Saved]:
    """Set some attributes' bits; null removes them."""
    return _saved(vault, owner, *sharing.set_bits(vault, owner, sent, if_match))


@area.route("GET /v1/me/history", SUBJECTS)
def get_history(vault: Vault, caller: Caller, page: Page) -> HistoryJson:
    """See who asked for what, newest first."""
    return reading.page(vault, caller, limit=page.limit, before=page.before)


@area.route("GET /v1/me/notices", SUBJECTS)
def get_notices(vault: Vault, caller: Caller, page: Page) -> HistoryJson:
    """See the accesses that an Override permitted."""
    return reading.page(vault, caller, limit=page.limit, before=page.before, overrides_only=True)


@area.route("GET /v1/me/export", SUBJECTS)
def export_own_record(vault: Vault, caller: Caller) -> _Export:
    """Export all that is held on oneself."""
    return streams.answer_with_files(exporting.export(vault, caller))


def _document(version: int, text: str) -> Versioned[_Policy]:
    return Versioned(Response(text, mimetype=_XML.media_type), str(version))


def _saved(vault: Vault, owner: Caller, version: int, revocation: wire.Progress) -> Versioned[Saved]:
    saved: Saved = {"version": version, "revocation": revocation}
    with suppress(NotFound, Unavailable):  # the policy is saved, so the answer must say that
        with vault.read() as tx:
            published, policy = tx.policies, policies.compiled(tx, subjects.own(tx, owner))
            known = {service.user for service in services.every(tx)}
        if found := slips_in(published, policy, now=datetime.fromtimestamp(tx.now, UTC), known=known):
            saved["warnings"] = [
                Slip(kind=one.kind, line=one.line, message=one.message, hint=one.hint) for one in found
            ]
    return Versioned(saved, str(version))

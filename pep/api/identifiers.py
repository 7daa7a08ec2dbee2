"""One person, several numbers: what an admin calls to rename, link and merge."""

from pep.api import admin
from pep.api.admin import About
from pep.api.answers import Revoked
from pep.base.caller import Caller
from pep.lifecycle import merging, renaming
from pep.vault import Vault
from pep.web import guards
from pep.web.routes import ADMINS, Area

area = Area("identifiers", admin.TAG, guards.allow, {404: "There is no such subject."})

_TAKEN = {409: "Another record has that identifier."}
_ALIAS = {"subject": "claire", "alias": "city:123"}


class Renaming(About, frozen=True, kw_only=True):
    to: str


class Linking(About, frozen=True, kw_only=True):
    alias: str


class Merging(About, frozen=True, kw_only=True):
    into: str


@area.route("POST /v1/subjects/rename", ADMINS, example={"subject": "claire", "to": "C-1042"}, refusals=_TAKEN)
def rename_subject(vault: Vault, caller: Caller, sent: Renaming) -> Revoked:
    """Change a person's identifier.

    Their credentials go with them. The old identifier then names nobody, and an import passes over it.
    """
    return {"revocation": renaming.rename(vault, caller, sent.subject, sent.to)}


@area.route("POST /v1/subjects/link", ADMINS, example=_ALIAS, refusals=_TAKEN)
def link_identifier(vault: Vault, caller: Caller, sent: Linking) -> Revoked:
    """Give a person another identifier, which works wherever their own does."""
    return {"revocation": renaming.link(vault, caller, sent.subject, sent.alias)}


@area.route("POST /v1/subjects/unlink", ADMINS, example=_ALIAS, refusals={404: "There is no such subject or alias."})
def unlink_identifier(vault: Vault, caller: Caller, sent: Linking) -> Revoked:
    """Take an alias away, and end its sessions and tokens."""
    return {"revocation": renaming.unlink(vault, caller, sent.subject, sent.alias)}


@area.route(
    "POST /v1/subjects/merge",
    ADMINS,
    example={"subject": "claire", "into": "paul"},
    refusals={409: "The two are one record already."},
)
def merge_subjects(vault: Vault, caller: Caller, sent: Merging) -> Revoked:
    """Join two records of one person, for good.

    Where both have a value, that of `into` wins and the other is in the export. A no from either holds.
    """
    return {"revocation": merging.merge(vault, caller, sent.subject, sent.into)}

"""Try each configured issuer and authority, and say what to mend."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Literal, NamedTuple

from pdp.accents import composed
from pep.auth import authorities, oidc, presets
from pep.auth.provider import Endpoints, Provider, providers
from pep.base.errors import Unavailable
from pep.settings.sign_in import Authority, Issuer
from pep.vault import Vault

State = Literal["ok", "warning", "failed"]
_Said = Iterator[tuple[State, str]]


class Finding(NamedTuple):
    part: str
    state: State
    said: str


def check(vault: Vault) -> list[Finding]:
    """It calls each provider."""
    tried: list[tuple[Issuer | Authority, _Said]] = [(one.issuer, _issuer(vault, one)) for one in providers(vault)]
    tried += [(files.authority, _authority(vault, files)) for files in authorities.configured(vault)]
    findings: list[Finding] = []
    for source, said in tried:
        found = [*said, *_groups(vault, source)] or [("ok", "its keys and settings are in order")]
        findings += (Finding(_part(source), *one) for one in found)
    return findings


def group_warnings(vault: Vault) -> list[str]:
    """It calls nobody."""
    settings = vault.settings.sign_in
    sources: tuple[Issuer | Authority, ...] = (*settings.issuers, *settings.authorities)
    return [f"{_part(source)}: {said}" for source in sources for _, said in _groups(vault, source)]


def _part(source: Issuer | Authority) -> str:
    return f"{'issuer' if isinstance(source, Issuer) else 'authority'} {source.name}"


def _groups(vault: Vault, source: Issuer | Authority) -> _Said:
    if not source.groups:
        return
    with vault.read() as tx:
        catalog = tx.policies.catalog
    for group in dict.fromkeys(map(composed, source.groups.values())):
        if catalog.current("group", group) not in catalog.groups:
            near = get_close_matches(group, catalog.groups, 1)
            mend = f"did you mean `{near[0]}`?" if near else "correct the map, or publish the group"
            yield (
                "warning",
                f"`groups` maps to `{group}`, which is no group of the catalog, so no Deny binds it; {mend}",
            )


def _issuer(vault: Vault, provider: Provider) -> _Said:
    issuer = provider.issuer
    try:
        known = provider.fetch(vault.clock())
        if issuer.client_id and oidc.client_secret(vault, issuer) == "":
            yield "failed", "its `client_secret_file` is empty; put the client's secret in it"
    except Unavailable as error:
        yield "failed", f"{error}; check its settings, and that this host can reach it"
        return
    if not known.keys:
        yield "failed", "it has no key for any of `algorithms`; allow the one that it signs with (RSA needs 2,048 bits)"
    if issuer.client_id:
        yield from _signing_in(vault, issuer, known.endpoints)
    if issuer.preset == "entra" and issuer.user_claim == "sub" and issuer.roles and issuer.audiences:
        yield "warning", 'Entra\'s `sub` differs by application, so one user has two names; set user_claim = "oid"'


def _signing_in(vault: Vault, issuer: Issuer, endpoints: Endpoints) -> _Said:
    if not (endpoints.authorization_endpoint and endpoints.token_endpoint):
        yield "failed", "it has no authorization and token endpoints, so nobody can sign in there; remove `client_id`"
    if vault.settings.public_url is None:
        yield "warning", "browsers will be sent back to this machine's loopback address; set `public_url`"
    if presets.of(issuer).needs_signed_out_url and not issuer.signed_out_url and issuer.sign_out != "never":
        yield "warning", "signing out leaves the provider's session open; set `signed_out_url`"


def _authority(vault: Vault, files: authorities.Files) -> _Said:
    now = vault.clock()
    if not vault.settings.trusted_proxies:
        yield "failed", "no proxy may pass certificates on; set `trusted_proxies`"
    try:
        signers = [one for one in files.read() if one.certificate.not_valid_after_utc.timestamp() > now]
    except Unavailable as error:
        yield "failed", f"{error}; put it right"
        return
    if not signers:
        yield "failed", "each certificate in `ca` has expired; add the current one"
    elif files.authority.crl and (unlisted := sum(one.good_until <= now for one in signers)):
        state: State = "failed" if unlisted == len(signers) else "warning"
        yield state, f"`crl` has no current, complete list for {unlisted} of the certificates in `ca`; fetch a new one"

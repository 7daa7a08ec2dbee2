"""Every change of a policy ends here: it is reviewed in sentences, and only then saved. Also versions, and XML."""

import zlib
from dataclasses import dataclass

from flask import Blueprint, request
from werkzeug import Response

from pdp import safexml
from pdp.errors import PolicyError, Problem
from pdp.xpacml import Catalog, SubjectPolicy
from pdp.xpacml.editing import Draft
from pdp.xpacml.model import Policy
from pep.base import wire
from pep.base.errors import InvalidInput, LostUpdate, TooLarge, TooManyRequests
from pep.consent import saving
from pep.people import subjects
from pep.portal import consequences, effort, finding, inputs, welcome
from pep.portal.language import _
from pep.portal.rendering import download, go, page
from pep.portal.visits import Visit, enrolled
from pep.records import policies

_VERSIONS_SHOWN = 50
_ORIGINS = ("access", "rules", "rules/people", "rules/presets", "rules/versions", "rules/xml")

routes = Blueprint("saving", __name__)


@dataclass(frozen=True, slots=True)
class InForce:
    version: int
    text: str
    compiled: SubjectPolicy
    catalog: Catalog

    def draft(self) -> Draft:
        return Draft(self.text, self.catalog)

    @property
    def policy(self) -> Policy:
        return self.compiled.policy


def in_force(visit: Visit) -> InForce:
    with visit.vault.read() as tx:
        subject = subjects.own(tx, visit.caller)
        version = subject.policy_version
        return InForce(
            version, policies.text_of(tx, subject, version), policies.compiled(tx, subject), tx.policies.catalog
        )


def draft_of(current: InForce) -> Draft:
    """A form names rules by their place, so it means nothing against another version."""
    if request.form.get("version") != str(current.version):
        raise LostUpdate("the policy has changed since this form was made")
    return current.draft()


def review(visit: Visit, current: InForce, document: bytes | str, *, back: str) -> Response:
    """Raises PolicyError. The page carries the new text, so nothing is stored until the person agrees."""
    with effort.metered(visit):
        with visit.vault.read() as tx:
            card = subjects.own(tx, visit.caller)
            text, withdrawn, ended, void = saving.settle(tx, card, policies.accept(tx, document))
        effects = consequences.of(visit, current.compiled, visit.policies.compile_subject(text, "policy"), void)
    return page(
        "review.html",
        effects=effects,
        withdrawn=withdrawn,
        ended=ended,
        shown=finding.paged(effects.lines, lambda line: finding.weight(line.said) + len(line.warning.encode())),
        some_of=finding.some_of,
        proposed=wire.encode(zlib.compress(text.encode())),
        version=current.version,
        back=back,
    )


@routes.post("/rules/review")
@enrolled
def review_further(visit: Visit) -> Response:
    """Another page of a long review."""
    current = in_force(visit)
    draft_of(current)
    back = request.form.get("back", "")
    return review(visit, current, _proposed(), back=back if back in _ORIGINS else "")


@routes.post("/rules/save")
@enrolled
def save(visit: Visit) -> Response:
    text, version = _proposed(), request.form.get("version", "")
    try:
        revocation = saving.save(visit.vault, visit.caller, text, {version})[1]
    except LostUpdate:
        if request.form.get("back") != "rules/xml":
            raise
        return _xml_page(text, str(in_force(visit).version), 412, _changed_meanwhile())
    welcome.end(visit)
    return go(
        "access" if request.form.get("back") == "access" else "", done="pending" if revocation == "pending" else "saved"
    )


@routes.get("/rules/versions")
@enrolled
def versions(visit: Visit) -> Response:
    newest = policies.own_versions(visit.vault, visit.caller)[::-1]
    start = max(request.args.get("skip", 0, type=int), 0)
    end = start + _VERSIONS_SHOWN
    latest = newest[0].number if newest else 0
    return page("versions.html", versions=newest[start:end], latest=latest, older=end if end < len(newest) else None)


@routes.get("/rules/versions/<int:number>")
@enrolled
def restore(visit: Visit, number: int) -> Response:
    text, current = policies.own(visit.vault, visit.caller, number)[1], in_force(visit)
    try:
        return review(visit, current, text, back="rules/versions")
    except PolicyError as error:
        outdated = _("This version names things that the organization no longer has, so it needs correcting first.")
        return _xml_page(text, str(current.version), 422, outdated, error.problems)


@routes.route("/rules/xml", methods=["GET", "POST"])
@enrolled
def xml(visit: Visit) -> Response:
    current = in_force(visit)
    if request.method != "POST":
        return _xml_page(current.text if inputs.size(current.text) <= 2 * finding.ROOM else None, str(current.version))
    version = request.form.get("version", "")
    if "proposed" in request.form:
        return _xml_page(_proposed(), version)
    typed = request.form["text"].replace("\r\n", "\n") if "text" in request.form else None
    upload = request.files.get("file")
    if "upload" in request.form and not upload:
        return _xml_page(typed, version, 422, _("Choose a file first."))
    uploaded = upload.read() if upload else None
    if version != str(current.version):
        return _xml_page(typed, str(current.version), 412, _changed_meanwhile())
    try:
        return review(visit, current, typed or "" if uploaded is None else uploaded, back="rules/xml")
    except TooLarge:
        return _xml_page(typed, version, 413, _("A policy can be at most 1 MB. Your rules are unchanged."))
    except TooManyRequests:
        return _xml_page(typed, version, 429, _("Wait a few minutes, then try again."))
    except PolicyError as error:
        if uploaded is None:
            return _xml_page(typed, version, 422, _("The text has mistakes. Your rules are unchanged."), error.problems)
        refused = _("The file has mistakes. Your rules are unchanged, and so is the text that you typed.")
        return _xml_page(typed, version, 422, refused, error.problems, _readable(uploaded))


@routes.get("/rules/policy.xml")
@enrolled
def download_xml(visit: Visit) -> Response:
    return download(in_force(visit).text, "policy.xml", "application/xml")


def _xml_page(
    text: str | None,
    version: str,
    status: int = 200,
    error: str | None = None,
    problems: tuple[Problem, ...] = (),
    uploaded: str | None = None,
) -> Response:
    """With no `text`, the policy is too long for a page, and is changed as a file."""
    lines = (text or "" if uploaded is None else uploaded).split("\n") if problems else []
    wrong = {problem.line for problem in problems if problem.line}
    near = sorted({line + step for line in wrong for step in range(-2, 3) if 0 < line + step <= len(lines)})
    listing = [(number, lines[number - 1][:300]) for number in near]
    return page("xml.html", status, error=error, text=text, version=version, problems=problems, listing=listing)


def _readable(uploaded: bytes) -> str:
    try:
        return safexml.to_text(uploaded, "policy").replace("\r\n", "\n").replace("\r", "\n")
    except PolicyError:
        return ""


def _proposed() -> str:
    try:
        sent, packed = wire.decode(request.form.get("proposed", "")), zlib.decompressobj()
        if sent.lstrip().startswith(b"<"):  # as it was released, before it was compressed
            return sent.decode()
        text = packed.decompress(sent, policies.MAX_BYTES + 1).decode()
    except (ValueError, zlib.error):
        raise InvalidInput("the form is damaged") from None
    if not packed.eof:
        raise InvalidInput("the form is damaged")
    return text


def _changed_meanwhile() -> str:
    return _("Your rules were changed meanwhile, so nothing was saved. Review your text again to compare it with them.")

"""The privacy language and P3P. An input is the name of a file under policies/, and a document to take its place.

The refusals are PolicyError from reading, and RequestError from deciding, since a changed catalog may lack what a
request names. What loads decides the folder's cases, putting each attribute in exactly one of permitted, ask and
denied; `explain` agrees; no permit has already run out; and a service's claims are negotiated. A changed
folder is compared with the one that it replaces, and its types give each value one spelling or refuse it.
"""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

from fuzz.inputs import NOW, POLICIES, SHARED, files, join, split
from pdp import Context, PolicyError, PrivacyPdp, Request, Requester, RequestError
from pdp.xacml import names
from pdp.xpacml import Policies, SubjectPolicy
from pdp.xpacml.cases import read_cases
from pdp.xpacml.negotiation import negotiate, read_claims
from pdp.xpacml.publication import Publication
from pdp.xpacml.values import canonical

WORDS = (
    *("24:00", "00:00", "0001-01-01", "9999-12-31", "2026-02-29", "::/0", "::ffff:10.0.0.0/104", "%eth0", "P0D"),
    *("P9999999999Y", "Pacific/Kiritimati", "Australia/Lord_Howe", "Europe", "last:0", "issuer:", "<!DOCTYPE a>"),
    *("<![CDATA[", "]]>", "<!--", "-->", "<?p ", "?>", "&#10;", "&#x200b;", "\r", ' encoding="utf-7"', "xmlns:p="),
)
_VALUES = ("AB+", "020 7946 0018", "A@Example.org", "31 Dec 1990", 1.5, True, [])

_P3P = b"""<POLICIES xmlns="http://www.w3.org/2002/01/P3Pv1">
<DATASCHEMA><DATA-DEF name="shoe.size"><CATEGORIES><online/></CATEGORIES></DATA-DEF></DATASCHEMA>
<POLICY name="shop" discuri="https://shop.example/privacy">
<ENTITY><DATA-GROUP><DATA ref="#business.name">Shop</DATA></DATA-GROUP></ENTITY>
<STATEMENT><PURPOSE><current/><contact required="opt-in"/></PURPOSE>
<RECIPIENT><ours/><delivery required="opt-out"/></RECIPIENT><RETENTION><stated-purpose/></RETENTION>
<DATA-GROUP><DATA ref="#user.name"/><DATA ref="#user.home-info" optional="yes"/>
<DATA ref="#dynamic.miscdata"><CATEGORIES><online/></CATEGORIES></DATA></DATA-GROUP>
<DATA-GROUP base=""><DATA ref="#shoe.size"/></DATA-GROUP></STATEMENT></POLICY></POLICIES>"""
_EVERY_FORM = b"""<SubjectPolicy xmlns="urn:sayso:xpacml:1" timezone="Europe/Paris">
<Circle name="friends" members="bob eve"/><Ask circle="friends" read="tel" recipient="*" retention="P1Y2M3D"/>
<Permit id="night" user="user1" modify="*"><Hours from="22:00" to="06:00" days="sun mon"/></Permit>
<Deny read="name"><Valid from="2026-03-03" until="2026-06-30"/><Network cidr="192.168.0.0/24 2001:db8::/32"/></Deny>
<Deny final="true" group="insurer" read="job"/><Permit only="true" group="doctor" read="tel" retention="P1Y"/>
<Consent id="c" user="user1" requester="user1" purpose="marketing" read="tel sex" notice="2"/>
</SubjectPolicy>"""
_RENAMED_USERS = b"""<Identities xmlns="urn:sayso:xpacml:1"><User name="corp:user1" was="user1" label="One"/>
<Identity name="desk" was="counter till" user="user1" group="clerk"/></Identities>"""
_XACML_LAYER = f"""<Policy xmlns="{names.CORE_3}" PolicyId="law" Version="1"
RuleCombiningAlgId="{names.V3}rule-combining-algorithm:deny-overrides"><Target/><Rule RuleId="day" Effect="Permit">
<Target><AnyOf><AllOf><Match MatchId="{names.V1}function:time-less-than">
<AttributeValue DataType="{names.TIME}">09:00:00</AttributeValue><AttributeDesignator Category="{names.ENVIRONMENT}"
AttributeId="{names.V1}environment:current-time" DataType="{names.TIME}" MustBePresent="true"/>
</Match></AllOf></AnyOf></Target></Rule></Policy>""".encode()


@dataclass(frozen=True, slots=True)
class _Folder:
    policies: Policies
    subject: SubjectPolicy
    requests: list[Request]


def _load(path: Path) -> _Folder:
    pdp = PrivacyPdp.load(path)
    requests = [case.request for case in read_cases(path / "cases.jsonl")]
    timed = [replace(one, context=replace(one.context, time=one.context.time or NOW)) for one in requests]
    return _Folder(pdp.policies, next(iter(pdp.subjects.values())), timed)


_FOLDERS = {path.parent.name: _load(path.parent) for path in files(POLICIES, "*/catalog.xml")}
_SUBJECTS = {name: Path(folder.subject.policy.file).read_bytes() for name, folder in _FOLDERS.items()}


def seeds() -> list[bytes]:
    found = [
        (path.relative_to(POLICIES).as_posix(), path.read_bytes())
        for name in _FOLDERS
        for path in files(POLICIES / name, "**/*.xml")
    ]
    found += [("practice/types.xsd", (POLICIES / "practice/types.xsd").read_bytes())]
    found += [("hospital/subjects/a.xml", _EVERY_FORM), ("gdpr/services/p3p.xml#shop", _P3P)]
    found += [("gdpr/services/p3p.xml", _P3P), ("hospital/regulation.xml", _XACML_LAYER)]
    renamed = _FOLDERS["hospital"].policies.documents["catalog.xml"].replace(b'name="tel"', b'name="mobile" was="tel"')
    found += [("hospital/catalog.xml", renamed), ("hospital/identities.xml", _RENAMED_USERS)]
    found += [("gdpr/services/p3p.xml", path.read_bytes()) for path in files(SHARED / "standards/p3p", "*.xml")]
    found += [("hospital/subjects/a.xml", path.read_bytes()) for path in files(SHARED / "invalid", "*.xml")]
    return [join(name.encode(), document) for name, document in found]


def check(data: bytes) -> bool:
    path, document = split(data, 2)
    home, _, name = path.decode(errors="replace").partition("/")
    if home not in _FOLDERS:
        return False
    folder = _FOLDERS[home]
    policies, subject = folder.policies, folder.subject
    try:
        if name.startswith("services/"):
            service = read_claims(policies.catalog, document, name, name.partition("#")[2] or None)
            requester = Requester(service.user, sorted(service.groups))
            with contextlib.suppress(RequestError):
                outcome = negotiate(policies, subject, service, requester, Context(NOW), subject_id="a")
                assert len(outcome.claims) == len(service.claims)
            return True
        if name.startswith(("subjects/", "presets/")):
            subject = policies.compile_subject(document, name)
        else:
            policies = Policies.from_documents({**policies.documents, name: document})
            Publication(folder.policies, policies, now=NOW).lapse(_SUBJECTS[home].decode())
            subject = policies.compile_subject(_SUBJECTS[home], "subject.xml")
            _check_values(policies, _VALUES[len(document) % len(_VALUES)])
    except PolicyError as error:
        assert error.problems
        assert str(error).encode()
        return False
    # A different few for each input, since deciding them all would take most of the time.
    for request in folder.requests[len(document) % 4 :: 4]:
        _check_decision(policies, subject, request)
    return True


def _check_values(policies: Policies, value: object) -> None:
    for attribute in policies.catalog.attributes.values():
        try:
            spelt = canonical(policies, attribute, value)
        except RequestError:
            continue
        assert canonical(policies, attribute, spelt) == spelt


def _check_decision(policies: Policies, subject: SubjectPolicy, request: Request) -> None:
    try:
        decision = policies.decide(request, subject)
    except RequestError:
        return
    assert sorted([*decision.permitted, *decision.ask, *decision.denied]) == sorted(set(request.attributes))
    assert decision.valid_until is None or decision.valid_until > (request.context.time or NOW)
    explained = policies.explain(request, subject)
    assert explained.decision == decision
    assert not policies.decide(request, None).permitted, "a person who does not exist permits nothing"

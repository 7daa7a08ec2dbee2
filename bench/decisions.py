"""Workload A: `PrivacyPdp.decide` beside cedarpy, pycasbin and vakt. Every answer is checked against the plain data.

Requests are built before the clock starts, for every contender. In the cold row each request finds the person's policy
as the server does when it is not in memory: sealed under their master key. It is decrypted, read, compiled and decided
on; only the database is left out.
"""

from collections.abc import Iterator
from itertools import islice

from bench import consent, consent_peers
from bench.consent import Access
from bench.rows import Row, microseconds
from bench.timing import Contender, Draw, race, setting_up
from pdp.xpacml import Decision, Policies, PrivacyPdp, Request
from pep.keys.master import MasterKey

_FEW, _USUAL, _MANY = 100, 10_000, 100_000
_ROUNDS, _REQUESTS = 15, 1000


def measure() -> Iterator[Row]:
    policies = Policies.from_documents(consent.documents())
    with setting_up():
        everyone = [(consent.subject(n), policies.compile_subject(consent.policy(n), "policy")) for n in range(_MANY)]
        peers = {
            "cedarpy": consent_peers.cedar(_USUAL),
            "pycasbin": consent_peers.pycasbin(_USUAL),
            "vakt": consent_peers.vakt_guard(_USUAL),
        }
        naming = {
            consent.subject(n): policies.compile_subject(consent.policy(n, named=True), "policy") for n in range(_USUAL)
        }
        with_users = {
            "Sayso, users": Contender(Access.request, PrivacyPdp(policies, naming).decide, _permitted),
            "cedarpy, users": consent_peers.cedar(_USUAL, named=True),
        }

    def warm(people: int) -> Contender:
        return Contender(Access.request, PrivacyPdp(policies, dict(everyone[:people])).decide, _permitted)

    heats = [
        (_draw(_FEW), {"few": warm(_FEW)}),
        (_draw(_MANY), {"many": warm(_MANY)}),
        (_draw(_USUAL), {"Sayso": warm(_USUAL), **peers, "cold": _cold(policies)}),
        (_draw(_USUAL, named=True), with_users),
    ]
    times = race(heats, _ROUNDS)

    lead, growth, cold = times.ratio("cedarpy", "Sayso"), times.ratio("many", "Sayso"), times.ratio("cold", "cedarpy")
    yield Row(f"A, `decide`, {_FEW:,} people", microseconds(times["few"]))
    yield Row(
        f"A, `decide`, {_USUAL:,} people",
        f"{microseconds(times['Sayso'])}: {lead:.1f} times cedarpy's speed",
        {"Sayso": times["Sayso"], "Sayso, cold": times["cold"], **{name: times[name] for name in peers}},
    )
    yield Row(
        "A, `decide`, where 30% of people's rules name a user",
        f"{microseconds(times['Sayso, users'])}: {times.ratio('cedarpy, users', 'Sayso, users'):.1f} times the speed "
        f"of cedarpy, at {microseconds(times['cedarpy, users'])}",
    )
    for name in peers:
        yield Row(
            f"A, {name}, {_USUAL:,} people", f"{microseconds(times[name])}: {times.ratio(name, 'Sayso'):.1f} times ours"
        )
    yield Row(f"A, `decide`, {_MANY:,} people", f"{microseconds(times['many'])}: {growth:.2f} times that at {_USUAL:,}")
    yield Row(
        "A, cold: decrypt, read, compile, decide",
        f"{microseconds(times['cold'])}: {cold:.2f} times a warm cedarpy request",
    )


def _draw(people: int, *, named: bool = False) -> Draw:
    stream = consent.accesses(people, named=named)
    return lambda: [(access, consent.permitted(access)) for access in islice(stream, _REQUESTS)]


def _permitted(access: Access, decision: Decision) -> list[str]:
    return decision.permitted


def _cold(policies: Policies) -> Contender:
    def ask(access: Access) -> tuple[Request, MasterKey, bytes]:
        master = MasterKey.generate(access.subject)
        return access.request(), master, master.seal(consent.policy(access.person).encode(), "policy", "1")

    def answer(question: tuple[Request, MasterKey, bytes]) -> Decision:
        request, master, sealed = question
        text = master.unseal(sealed, "policy", "1").decode()
        return policies.decide(request, policies.compile_subject(text, "policy"))

    return Contender(ask, answer, _permitted)

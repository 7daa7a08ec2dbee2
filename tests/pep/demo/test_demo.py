import httpx
import lxml.html

from pep.demo import hospital, visitors
from pep.demo.hospital import HONG


def test_the_demos_link_signs_in_as_hong_who_has_things_to_see():
    with hospital.running(0) as running, httpx.Client(trust_env=False, follow_redirects=True) as http:
        running.admit_hong()
        ways = visitors.play(running)
        first = http.post(ways.link, data=dict(lxml.html.fromstring(http.get(ways.link).text).forms[0].fields)).text
        assert all(said in first for said in ("Example Hospital", "is waiting for your answer", "Emergency access"))
        assert "nurse-choi (Nurses) was given" in http.get(f"{running.url}/portal/history").text
        assert "Use this card" in http.get(ways.chooser).text
        sent = [running.gateway.next(60) for _ in range(3)]
        assert {(one["kind"], one["to"]) for one in sent} == {(kind, HONG["tel"]) for kind in ("request", "emergency")}

"""People who keep changing their records over real HTTP, and check all that they are told against what they did."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx
import jwt

from pep import Client, RequestFailed, TicketRefused, Unavailable
from pep.audit import reading
from tests.pep.rig import subject_policy

POLICIES = {True: subject_policy('<Permit read="*"/>'), False: subject_policy()}


class NoAnswer(Exception):
    """The change may or may not have been made."""


class Person:
    """`numbers` and `consents` hold each state that their record may be in: one, unless a call got no answer."""

    def __init__(self, site, name, urls, pause):
        self._pause = pause
        site.register(name, {"tel": 0, "job": 0}, POLICIES[True])
        self.name, self.token, self.admin = name, site.person(name), site.admin
        self.numbers, self.consents = {0}, {True}
        self.newcomers, self.tickets, self.versions = [], [], []
        self.done, self.unanswered, self.in_doubt = Counter(), 0, False
        self._urls, self._random, self._last = urls, random.Random(name), 0
        self._http = httpx.Client(trust_env=False, timeout=60)
        marketer = site.service(f"for-{name}", "marketer")
        self._marketers = [Client(url, token=marketer, retries=0, timeout=60) for url in urls]

    def live(self, stop):
        while not stop.is_set():
            act = self._random.choice([self.write, self.write, self.be_read, self.be_read, self.decide, self.bring])
            try:
                if self.in_doubt:  # before the next change would cover up a lost one
                    self.look()
                act()
                self.done[act.__name__] += 1
                time.sleep(self._random.uniform(0, self._pause))
            except NoAnswer:
                self.in_doubt = True
                self.unanswered += 1
                time.sleep(0.05 + self._pause)
        self._http.close()
        for marketer in self._marketers:
            marketer.close()

    def write(self):
        self._last += 1
        self.numbers.add(self._last)
        assert self._call(self.token, "PATCH", "/v1/me/attributes", json={"tel": self._last, "job": self._last})[
            "written"
        ]
        self.numbers = {self._last}

    def decide(self):
        consent = self._random.random() < 0.6
        self.consents.add(consent)
        version = self._call(self.token, "PUT", "/v1/me/policy", content=POLICIES[consent])["version"]
        assert version > max(self.versions, default=0), "an acknowledged policy was lost"
        self.versions.append(version)
        self.consents = {consent}

    def be_read(self):
        try:
            marketer = self._random.choice(self._marketers)
            grant = marketer.grant(self.name, ["tel", "job"], purpose="marketing")
            if grant.ticket:
                self.tickets.append(jwt.decode(grant.ticket, options={"verify_signature": False})["jti"])
            values = marketer.fetch(grant).values
        except (RequestFailed, TicketRefused, Unavailable) as error:
            if isinstance(error, RequestFailed) and error.status != 503:
                raise
            raise NoAnswer from None
        assert bool(values) in self.consents
        if values:
            self.check(values)

    def bring(self):
        name = f"{self.name}-{self._random.random()}"
        self._call(
            self.admin,
            "POST",
            "/v1/subjects",
            json={"subject": name, "attributes": {"tel": name}, "policy": POLICIES[True]},
        )
        self.newcomers.append(name)

    def look(self):
        self.check(self._call(self.token, "GET", "/v1/me/attributes"))
        self.in_doubt = False

    def check(self, values):
        assert values["tel"] == values["job"]
        assert values["tel"] in self.numbers

    def _call(self, token, method, path, **body):
        with suppress(httpx.TransportError):
            url = self._random.choice(self._urls) + path
            response = self._http.request(method, url, headers={"Authorization": f"Bearer {token}"}, **body)
            if response.status_code != 503:
                return response.raise_for_status().json()
        raise NoAnswer


class Traffic:
    def __init__(self, site, urls, pause=0):
        """Each person waits up to `pause` seconds between acts."""
        self.site = site
        self.people = [Person(site, f"p{number}", urls, pause) for number in range(4)]
        self._lives = []

    @contextmanager
    def running(self):
        stop = threading.Event()
        with ThreadPoolExecutor(len(self.people)) as pool:
            self._lives = [pool.submit(person.live, stop) for person in self.people]
            try:
                yield
            finally:
                stop.set()
        for life in self._lives:
            life.result()

    def wait_for(self, acts):
        """Until this many more have been acknowledged."""
        goal, deadline = self._acknowledged() + acts, time.monotonic() + 300
        while self._acknowledged() < goal:
            for life in self._lives:
                if life.done():
                    life.result()
            assert time.monotonic() < deadline, "the traffic has stopped"
            time.sleep(0.01)

    def assert_nothing_was_lost(self):
        site = self.site
        site.clock.catch_up()
        marketer = site.service("checker", "marketer")
        for person in self.people:
            person.check(site.get(person.token, "/v1/me/attributes").json)
            assert bool(site.read(marketer, ["tel"], person.name).json["values"]) in person.consents
            entries = list(reading.export(site.vault, person.name))
            assert set(person.tickets) <= {entry["details"].get("ticket") for entry in entries}
            assert sum(entry["event"] == "write" for entry in entries) >= person.done["write"]
            assert sum(entry["event"] == "policy" for entry in entries) >= person.done["decide"]
            for name in person.newcomers:
                assert site.read(marketer, ["tel"], name).json["values"] == {"tel": name}
        site.sweep(after=3600)  # what this replaces has a grace period
        site.assert_sound()

    def summary(self):
        done = sum((person.done for person in self.people), Counter())
        return f"acknowledged {dict(done)}, unanswered {sum(person.unanswered for person in self.people)}"

    def _acknowledged(self):
        return sum(sum(list(person.done.values())) for person in self.people)

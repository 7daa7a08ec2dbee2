"""A real vault beside the model, and what can happen to it: saves, yeses, publications, erasures and restores."""

import re
import shutil
import tempfile
from dataclasses import replace
from itertools import count, product
from pathlib import Path

from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
)

from pep.access import identities, ruling
from pep.access.asking import Access
from pep.base.caller import Caller, Role
from pep.consent import consents
from pep.people import subjects
from pep.settings import Home
from tests.pep.consent.shop import Hook, ok
from tests.pep.portal.visitor import Visitor
from tests.pep.rig import Clock, Site, sayso
from tests.pep.stateful.model import ATTRIBUTES, FACT, GROUPS, PEOPLE, PURPOSES, USERS, Folder, Person, Rule, Yes

people, users = st.sampled_from(PEOPLE), st.sampled_from(list(USERS))
attributes, purposes, ages = st.sampled_from(ATTRIBUTES), st.sampled_from(PURPOSES), st.sampled_from([0, -1])
WHO = [("", ""), ("circle", "near"), *product(["group"], GROUPS), *product(["user"], [*USERS, "desk", "hat"])]
rules = st.lists(
    st.builds(
        Rule,
        effect=st.sampled_from(["Ask", "Permit", "Deny"]),
        who=st.just(("", "")) | st.sampled_from(WHO),
        attributes=st.just(ATTRIBUTES) | st.tuples(attributes),
        purpose=st.none() | purposes,
        strong=st.sampled_from([False, False, True]),
        conditional=st.sampled_from([False, False, True]),
    ),
    max_size=3,
).map(tuple)
CHANGES = {
    "nurses leave or join the staff": lambda old: replace(old, within=old.within ^ {("nurse", "staff")}),
    "offers leave or join marketing": lambda old: replace(old, within=old.within ^ {("offers", "marketing")}),
    "kim gets an identity": lambda old: replace(old, hats=tuple((dict(old.hats) | {"kim": "hat"}).items())),
    "ann's is renamed without `was`": lambda old: replace(old, hats=tuple((dict(old.hats) | {"ann": "post"}).items())),
    "care needs consent, or no longer": lambda old: replace(
        old, care={"consent": "public-task"}.get(old.care, "consent")
    ),
    "everybody is asked again": lambda old: replace(old, notice=old.notice + 1),
    "a purpose is within two": lambda old: replace(
        old, purposes=(*PURPOSES, "both"), within=old.within | {("both", "care"), ("both", "offers")}
    ),
}


class Organization(RuleBasedStateMachine):
    steps = 0

    def __init__(self):
        super().__init__()
        self.scratch, self.numbers = Path(tempfile.mkdtemp(prefix="sayso-stateful-")), count()
        self.folder, self.people, self.erased, self.backups = Folder(), {}, set(), []
        self.records = {name: [] for name in PEOPLE}
        self.hook, self.told, self.revoked = Hook(), set(), []
        self.site = site = Site(self.scratch, self.write(self.folder), Clock.today())
        self.tokens = {user: site.service(user, group) for user, group in USERS.items()}
        for user in USERS:
            ok(site.post(site.admin, "/v1/services", {"user": user, "name": user, "webhook": self.hook.url}))

    def teardown(self):
        self.site.close()
        self.hook.shutdown()
        self.hook.server_close()
        shutil.rmtree(self.scratch)

    def path(self):
        return self.scratch / f"file-{next(self.numbers)}"

    def write(self, folder):
        (path := self.path()).mkdir()
        for name, text in folder.files().items():
            (path / name).write_text(text)
        return path

    def run(self, *arguments):
        result = self.site.run(*arguments)
        self.site.clock.catch_up()
        return result

    def me(self, name, method, path, json=None, **more):
        """Their guardian does it, if they have one who may."""
        if path and (person := self.people.get(name)) and person.delegation:
            return self.as_guardian(name, method, path, json, **more)
        return self.site.call(self.site.person(name), method, f"/v1/me{path}", json, **more)

    def as_guardian(self, name, method, path, json=None, **more):
        acting = {"Sayso-Acting-For": name}
        return self.site.call(self.site.person("guardian"), method, f"/v1/me{path}", json, acting, **more)

    def admin(self, route, name, **body):
        return self.site.post(self.site.admin, route, {"subject": name, **body})

    def access(self, user, name, wanted, purpose, route, age=-1):
        asked = [self.folder.names(attribute)[age] for attribute in wanted]
        body = {"subject": name, "attributes": asked, "purpose": self.folder.names(purpose)[age]}
        return ok(self.site.post(self.tokens[user], route, body))

    def word(self, name, user, attribute, purpose):
        if (person := self.people.get(name)) is None:
            return "silent", None
        return self.folder.word(person.said(), person.standing(), user, attribute, purpose, person.admitted)

    def values(self, name):
        return {self.folder.name(attribute): f"{attribute} of {name}" for attribute in ATTRIBUTES}

    def arrive(self, name, said):
        self.people[name] = Person(said)
        self.records[name].append(self.people[name])
        self.erased.discard(name)

    def say(self, person, said, dropping):
        before = replace(person)
        person.rules, person.noes = said, () if dropping else person.noes
        self.withdraw_what_is_newly_denied(before, person)
        for yes in person.standing():
            yes.state = "withdrawn" if dropping and not yes.once else yes.state

    def withdraw_what_is_newly_denied(self, before, person):
        for yes in person.standing():
            if self.folder.denies_all_of(person, yes) and not self.folder.denies_all_of(before, yes):
                yes.state = "withdrawn"

    @initialize(first=rules, second=rules)
    def begin(self, first, second):
        self.register(PEOPLE[0], first)
        self.register(PEOPLE[1], second)
        self.back_up()

    @rule(name=people, said=rules)
    def register(self, name, said):
        if name not in self.people:
            self.site.register(name, self.values(name), self.folder.policy(said, -1))
            self.arrive(name, said)

    @rule(name=people, said=rules, age=ages, how=st.sampled_from(["add", "replace", "drop consents"]))
    def save(self, name, said, age, how):
        if person := self.people.get(name):
            said = (*person.rules[-2:], *said[:1]) if how == "add" else said
            consents = "".join(re.findall("<(?:Consent|Deny) id=[^>]*>", self.me(name, "GET", "/policy").text))
            ok(self.me(name, "PUT", "/policy", data=self.folder.policy(said, age, consents * (how != "drop consents"))))
            self.say(person, said, dropping=how == "drop consents")

    @rule(name=people, user=users, attribute=attributes, purpose=purposes, once=st.booleans(), age=ages)
    def say_yes(self, name, user, attribute, purpose, once, age):
        if person := self.people.get(name):
            word = self.word(name, user, attribute, purpose)[0]
            request = self.access(user, name, [attribute], purpose, "/v1/consent-requests", age)
            assert request["status"] == {"no": "failed", "yes": "agreed"}.get(word, "ask")
            if request["status"] == "ask":
                given = ok(self.me(name, "POST", f"/requests/{request['id']}/accept", {"always": not once}))
                person.yeses.append(
                    Yes(given["consent"], user, self.folder.acting(user), attribute, purpose, once, self.folder.notice)
                )

    @precondition(lambda self: any(person.standing() for person in self.people.values()))
    @rule(data=st.data(), use=st.booleans())
    def use_or_withdraw_a_yes(self, data, use):
        standing = [(name, yes) for name, person in self.people.items() for yes in person.standing()]
        name, yes = standing[data.draw(st.integers(0, len(standing) - 1))]
        if use:
            self.read(name, yes.user or "books", yes.attribute or "tel", yes.purpose, -1)
        elif yes.user:
            ok(self.me(name, "DELETE", f"/consents/{yes.id}"))
            yes.state = "withdrawn"

    @rule(name=people, user=users, attribute=attributes, purpose=purposes, age=ages)
    def read(self, name, user, attribute, purpose, age):
        word, yes = self.word(name, user, attribute, purpose)
        values = self.access(user, name, [attribute], purpose, "/v1/read", age)["values"]
        assert values == ({self.folder.names(attribute)[age]: f"{attribute} of {name}"} if word == "yes" else {})
        if yes and yes.once:
            yes.state = "used"

    @rule(name=people, age=ages)
    def admit_or_discharge(self, name, age):
        if person := self.people.get(name):
            fact = {"subject": name, "fact": self.folder.names(FACT)[age]}
            ok(self.site.post(self.site.admin, "/v1/facts" + "/retract" * person.admitted, fact))
            person.admitted = not person.admitted

    @rule(key=st.sampled_from([*ATTRIBUTES, *GROUPS, *PURPOSES, *USERS, "desk", FACT]))
    def rename(self, key):
        if key != "desk" or self.folder.acting("ann") == "desk":
            self.folder = replace(self.folder, renames=(*self.folder.renames, key))
            result = self.run("publish", "--policies", self.write(self.folder))
            assert result.exit_code == 0, result.output

    @rule(change=st.sampled_from(list(CHANGES)), accept=st.sampled_from([False, False, True]))
    def publish(self, change, accept):
        later = CHANGES[change](self.folder)
        if "post" in dict(later.hats).values() and "desk" in self.folder.renames:
            return  # policies that use its later names would then be about nobody, which the model cannot say
        result = self.run("publish", "--policies", self.write(later), *["--accept-wider"] * accept)
        if result.exit_code == 0:
            assert accept or not any(self.folder.loses_a_no(later, person) for person in self.people.values())
            self.folder = later
        else:
            said = [one for person in self.people.values() for one in person.said()]
            at_stake = "public-task" in (self.folder.care, later.care) or any(
                one.effect != "Permit" or one.strong for one in said
            )
            assert (accept, at_stake, "--accept-wider" in result.output) == (False, True, True), result.output

    @rule(name=people, themselves=st.booleans())
    def erase(self, name, themselves):
        if person := self.people.pop(name, None):
            answer = self.me(name, "DELETE", "") if themselves else self.admin("/v1/erasures", name)
            kept = ok(answer, 202 if person.hold else 200).get("kept", {})
            assert kept == ({self.folder.name("tel"): None} if person.hold else {})
            self.erased.add(name)
            self.records[name].clear()

    @rule(readmit=st.sampled_from([False, False, True]), age=ages)
    def import_everybody(self, readmit, age):
        file, policy, open_to_all = self.path().with_suffix(".csv"), self.path(), (Rule("Permit"),)
        heading = ["id", *(self.folder.names(attribute)[age] for attribute in ATTRIBUTES)]
        rows = [heading, *([name, *self.values(name).values()] for name in PEOPLE)]
        file.write_text("".join(",".join(row) + "\n" for row in rows))
        policy.write_text(self.folder.policy(open_to_all, age))
        result = self.run("import", file, "--id-column", "id", "--policy", policy, *["--readmit"] * readmit)
        assert result.exit_code == 0, result.output
        for name in PEOPLE:
            if name not in self.people and (readmit or name not in self.erased):
                self.arrive(name, open_to_all)

    @rule(name=people)
    def rotate_a_master_key(self, name):
        if name in self.people:
            assert self.run("rotate", "--subject", name).exit_code == 0

    @rule(user=users)
    def replace_a_token(self, user):
        assert self.run("token", "revoke", self.tokens[user]).exit_code == 0
        self.revoked.append(self.tokens[user])
        self.tokens[user] = self.site.service(user, USERS[user])

    @rule()
    def back_up(self):
        file = self.path()
        assert self.run("backup", file).exit_code == 0
        delegations = {person.delegation for person in self.people.values()}
        notes = {name: person.notes for name, person in self.people.items()}
        self.backups.append((file, dict(self.people), set(self.erased), delegations, notes))

    @rule(data=st.data(), elsewhere=st.booleans())
    def restore(self, data, elsewhere):
        (file, held, erased, delegations, notes), site = (
            self.backups[data.draw(st.integers(0, len(self.backups) - 1))],
            self.site,
        )
        home, options = site.home.folder, ["--replace"]
        if elsewhere:
            (record := self.path()).write_text(self.run("erasures").stdout)
            (home := self.path()).mkdir(mode=0o700)
            shutil.copy(site.home.root_key_file, home)
            options = ["--erasures", record]
        site.close()
        result = sayso("restore", file, *options, "--home", home)
        site.home = Home.at(home)
        site.clock.catch_up()
        site.open()
        assert result.exit_code == 0, result.output
        for name, person in held.items():
            # One whom an earlier restore left out, and who has spoken under another record since, refuses everything.
            if person in self.records[name] and self.people.get(name) is not person and len(self.records[name]) > 1:
                self.say(person, (Rule("Deny", strong=True),), dropping=True)
            person.notes = notes[name]
            if person.delegation not in delegations or self.people.get(name) is not person:
                person.delegation = None
        self.people = {name: person for name, person in held.items() if person in self.records[name]}
        self.erased |= erased | (held.keys() - self.people.keys())
        assert {site.get(token, "/v1/whoami").status_code for token in self.revoked} <= {401}
        self.tokens = {user: site.service(user, group) for user, group in USERS.items()}

    @rule()
    def send_events(self):
        self.site.sweep()
        self.told |= {event.get("consent") for event in self.hook.events(self.site) if event["event"] == "withdrawal"}
        for person in self.people.values():
            assert [
                yes for yes in person.yeses if yes.user and (yes.id in self.told) != (yes.state == "withdrawn")
            ] == []

    @rule(name=people, user=users, attribute=attributes, purpose=purposes)
    def look_at_the_pages(self, name, user, attribute, purpose):
        if name in self.people:
            page, folder = Visitor(self.site).sign_in(name), self.folder
            asked = {"name": user, "group": USERS[user], "attribute": attribute, "purpose": purpose}
            answer = page.open("/portal/check").press("Find out", **{k: folder.name(v) for k, v in asked.items()}).text
            assert ("? Yes." in answer) == (self.word(name, user, attribute, purpose)[0] == "yes"), answer

            grid = page.grid()
            for one, what in product(USERS, ATTRIBUTES):
                words = {self.word(name, one, what, why)[0] for why in folder.purposes}
                for column in {folder.name(one), folder.name(folder.acting(one))}:
                    shown = grid.get((column, folder.name(what)), ["As their group"])[0]
                    assert "yes" in words if shown == "Yes" else shown != "No" or "yes" not in words, (
                        column,
                        what,
                        grid,
                    )

    @invariant()
    def the_vault_goes_by_the_last_word(self):
        """Every request is decided as a release would decide it. The actions go through the routes."""
        Organization.steps += 1
        with self.site.vault.read() as tx:
            for name, user in product(PEOPLE, USERS):
                card = subjects.find(tx, subjects.lookup(tx.vault, name))
                caller = Caller(role=Role.SERVICE, user=user, groups=(USERS[user],))
                for purpose in self.folder.purposes:
                    asked = Access(subject=name, attributes=ATTRIBUTES, purpose=purpose).request(caller)
                    decided = ruling.judge(tx, caller, identities.settle(tx, caller, asked), card, once=True).decision
                    words = {one: self.word(name, user, one, purpose)[0] for one in ATTRIBUTES}
                    expected = [[one for one in words if words[one] == word] for word in ("yes", "ask")]
                    assert [decided.permitted, decided.ask] == expected, (name, user, purpose)
                shown = {one.id: one.state for one in consents.of(tx, [card])} if card else None
                assert shown == (
                    {yes.id: yes.state for yes in self.people[name].yeses if yes.user} if name in self.people else None
                )

"""Whatever happens to a real vault, in whatever order, it goes by each person's last word.

`make soak` runs this for 10,000 steps. A new feature adds its actions here, and its meaning to `model.py`.
"""

import os
from dataclasses import replace
from itertools import count, product

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    rule,
    run_state_machine_as_test,
)

from tests.pep.consent.shop import ok
from tests.pep.stateful.model import ATTRIBUTES, USERS, Yes
from tests.pep.stateful.organization import Organization, ages, attributes, people, purposes, rules, users

STEPS = int(os.environ.get("STATEFUL_STEPS", "200"))
SEED = int(os.environ.get("STATEFUL_SEED", "1"))
STEPS_A_RUN = 40


class Clinic(Organization):
    """With a front desk, and records that hold lists."""

    @rule(name=people, purpose=purposes, allow=st.booleans(), at_the_desk=st.booleans(), age=ages)
    def state_a_preference(self, name, purpose, allow, at_the_desk, age):
        if person := self.people.get(name):
            wish = {"purpose": self.folder.names(purpose)[age], "allow": allow}
            route = "/v1/preferences"
            made = (
                self.admin(route, name, method="phone", **wish)
                if at_the_desk
                else self.me(name, "POST", "/preferences", wish)
            )
            stated, before = ok(made, 201)["id"], replace(person)
            if allow:
                person.noes = tuple(no for no in person.noes if purpose not in self.folder.wider(no))
                person.yeses.append(Yes(stated, None, None, None, purpose, False, self.folder.notice))
            else:
                person.noes = (*person.noes, purpose)
                self.withdraw_what_is_newly_denied(before, person)
                for yes in person.standing():
                    yes.state = "withdrawn" if not yes.user and purpose in self.folder.wider(yes.purpose) else yes.state

    @rule(name=people)
    def give_or_end_a_delegation(self, name):
        if (person := self.people.get(name)) and person.delegation:
            ok(self.admin("/v1/delegations/end", name, id=person.delegation))
            person.delegation = None
        assert self.as_guardian(name, "GET", "/policy").status_code == 403
        if person and next(self.numbers) % 3:
            given = self.admin("/v1/delegations", name, delegate="guardian", may=["see", "decide"])
            person.delegation = ok(given, 201)["id"]

    @rule(name=people)
    def place_or_release_a_hold(self, name):
        if (person := self.people.get(name)) and person.hold:
            assert self.me(name, "DELETE", "/attributes/tel").status_code == 409
            ok(self.admin("/v1/holds/release", name, id=person.hold))
            person.hold = None
        elif person:
            person.hold = ok(self.admin("/v1/holds", name, reason="A dispute", attributes=["tel"]), 201)["id"]

    @rule(name=people, user=users, attribute=attributes, purpose=purposes)
    def change_their_number_and_back(self, name, user, attribute, purpose):
        if name in self.people:
            number = f"number-{next(self.numbers)}"
            ok(self.admin("/v1/subjects/rename", name, to=number))
            assert self.access(user, name, [attribute], purpose, "/v1/read")["permitted"] == []
            ok(self.admin("/v1/subjects/link", number, alias=name))
            self.read(name, user, attribute, purpose, -1)
            ok(self.admin("/v1/subjects/rename", name, to=name))

    @rule(name=people, said=rules, back_up=st.booleans())
    def merge_a_double(self, name, said, back_up):
        """The joined policy may refuse more than either did, so the person then writes their own again."""
        if person := self.people.get(name):
            double = f"double-{next(self.numbers)}"
            self.site.register(double, self.values(double), self.folder.policy(said, -1))
            if back_up:
                self.back_up()
            ok(self.admin("/v1/subjects/merge", double, into=name))
            for asked in product(USERS, ATTRIBUTES, self.folder.purposes):
                words = self.word(name, *asked)[0], self.folder.word(said, [], *asked, person.admitted)[0]
                if "no" in words:
                    assert self.access(asked[0], double, [asked[1]], asked[2], "/v1/decide")["permitted"] == []
            self.save(name, person.rules, -1, "drop consents")
            for yes in person.standing():  # the double's no may have ended one that was given once
                ok(self.me(name, "DELETE", f"/consents/{yes.id}"))
                yes.state = "withdrawn"

    @rule(name=people, user=users, purpose=purposes)
    def add_a_note(self, name, user, purpose):
        if person := self.people.get(name):
            person.notes = (*person.notes, next(self.numbers))
            ok(self.me(name, "PATCH", "/lists", {"add": {"notes": person.notes[-1]}}))
            values = self.access(user, name, ["notes"], purpose, "/v1/read")["values"]
            assert values == (
                {"notes": list(person.notes)} if self.word(name, user, "notes", purpose)[0] == "yes" else {}
            )


def test_nothing_is_released_against_the_last_word():
    few = settings(
        max_examples=min(STEPS // STEPS_A_RUN, 25),
        stateful_step_count=STEPS_A_RUN,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    seeds = count(SEED)
    while Organization.steps < STEPS:
        run_state_machine_as_test(seed(next(seeds))(lambda: Clinic()), settings=few)
        print(f"{Organization.steps:,} steps")

"""Random sequences of everything that can happen to a record, against a dictionary."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from pep.auth import tokens
from pep.base.caller import operator
from pep.base.errors import TicketRefused
from pep.base.wire import timestamp
from pep.operations import master_rotation, root_rotation, signing_rotation
from tests.pep.rig import on_both_engines, opens, subject_policy

ATTRIBUTES = ["address", "job", "tel"]
names = st.sampled_from(["ann", "bob"])
some = st.sets(st.sampled_from(ATTRIBUTES))
values = st.dictionaries(st.sampled_from(ATTRIBUTES), st.integers(0, 9), min_size=1)


def permit(attributes, condition="", more=""):
    return f'<Permit {more} read="{" ".join(sorted(attributes))}">{condition}</Permit>' if attributes else ""


class Hospital(RuleBasedStateMachine):
    def __init__(self, site):
        super().__init__()
        self.site, self.people, self.organization = site, {}, set(ATTRIBUTES)
        self.marketer = site.service("mina", "marketer")
        self.grants = []

    def allowed(self, name):
        if name not in self.people:
            return set()
        person = self.people[name]
        treated = self.site.clock() < person["treated until"]
        return self.organization & (person["always"] | (person["while treated"] if treated else set()))

    @initialize()
    def open_with_one_patient(self):
        self.register("ann", dict.fromkeys(ATTRIBUTES, 0))
        self.ask("ann")

    @rule(name=names, held=values)
    def register(self, name, held):
        if name not in self.people:
            self.site.register(name, held, subject_policy(permit(ATTRIBUTES)))
            self.people[name] = {"values": held, "always": set(ATTRIBUTES), "while treated": set(), "treated until": 0}

    @rule(name=names, changed=values)
    def write(self, name, changed):
        response = self.site.call(self.site.person(name), "PATCH", "/v1/me/attributes", changed)
        assert response.status_code == (200 if name in self.people else 404)
        if name in self.people:
            self.people[name]["values"] = self.people[name]["values"] | changed

    @rule(name=names, always=some, while_treated=some)
    def change_policy(self, name, always, while_treated):
        rules = permit(always) + permit(while_treated, '<While fact="under-treatment"/>')
        if self.site.put_policy(self.site.person(name), rules).status_code == 200:
            self.people[name] |= {"always": always, "while treated": while_treated}

    @rule(name=names, seconds=st.sampled_from([0, 100, 1000]))
    def change_fact(self, name, seconds):
        fact, until = {"subject": name, "fact": "under-treatment"}, self.site.clock() + seconds
        path, body = ("/v1/facts", fact | {"expires_at": timestamp(until)}) if seconds else ("/v1/facts/retract", fact)
        if self.site.post(self.site.admin, path, body).status_code == 200:
            self.people[name]["treated until"] = until

    @rule(attributes=some)
    def publish(self, attributes):
        document = subject_policy(permit(attributes)).replace("SubjectPolicy", "OrganizationPolicy")
        (self.site.policies / "organization.xml").write_text(document)
        self.site.publish()
        self.organization = attributes

    @rule(name=names)
    def erase(self, name):
        response = self.site.post(self.site.admin, "/v1/erasures", {"subject": name})
        assert response.status_code == (200 if self.people.pop(name, None) else 404)

    @rule()
    def replace_token(self):
        tokens.revoke(self.site.vault, operator(), self.marketer)
        self.marketer = self.site.service("mina", "marketer")

    @rule(key=st.sampled_from(["root", "signing", "ann", "bob"]))
    def rotate(self, key):
        if key in self.people:
            master_rotation.rotate(self.site.vault, operator(), key)
        elif key in ("root", "signing"):
            (root_rotation if key == "root" else signing_rotation).rotate(self.site.vault, operator())

    @rule(seconds=st.sampled_from([1, 100, 300]))
    def sweep(self, seconds):
        self.site.sweep(after=seconds)
        cells = self.site.stored_cells().values()
        for _, _, grant, issued in self.grants:
            if self.site.clock() >= issued + 600:
                keys = self.site.holder.unseal(grant["sealed_keys"])
                assert not any(opens(key, cell) for key in keys for cell in cells)

    @rule(name=names)
    def ask(self, name):
        grant = self.site.grant(self.marketer, ATTRIBUTES, name)
        held = self.people[name]["values"] if name in self.people else {}
        assert set(grant["permitted"]) == self.allowed(name)
        got = self.site.fetch(grant) if grant["ticket"] else {}
        assert got == {attribute: held[attribute] for attribute in self.allowed(name) & held.keys()}
        if got:
            self.grants = [*self.grants[-2:], (name, self.marketer, grant, self.site.clock())]

    @invariant()
    def no_ticket_fetches_what_is_forbidden_now(self):
        for name, token, grant, _ in self.grants:
            try:
                got = self.site.fetch(grant)
            except TicketRefused:
                continue
            assert token == self.marketer
            assert got.keys() <= self.allowed(name)

    def teardown(self):
        self.site.assert_sound()
        self.site.close()


@on_both_engines
def test_no_release_that_the_current_policy_forbids(make_site):
    run_state_machine_as_test(lambda: Hospital(make_site()), settings=settings(max_examples=8, stateful_step_count=40))

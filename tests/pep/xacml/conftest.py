from functools import partial

import pytest

from pdp.xacml import names
from tests.pdp.xacml.writing import match, policy, rule, target
from tests.pep.xacml.asking import client_of


@pytest.fixture
def serving(tmp_path):
    return partial(client_of, tmp_path / "home")


@pytest.fixture
def reading_only(serving):
    """Permits `read`, denies `delete`, and says nothing of the rest."""

    def action(name):
        return target(match(names.V1 + "action:action-id", name, category=names.ACTION))

    return serving(policy(rule("Permit", when=action("read")), rule("Deny", when=action("delete"), name="d")))

"""Short ways to ask a decision point."""

import time

from pdp.xacml import Document
from pep.server.apps import create_xacml_app
from pep.settings import Home
from pep.xacml import tokens
from pep.xacml.sources import Sources

ONE, MANY = "/access/v1/evaluation", "/access/v1/evaluations"


def evaluation(action="read", context=None, **properties):
    """`properties` are the subject's."""
    return {
        "subject": {"type": "user", "id": "alice", "properties": properties},
        "action": {"name": action},
        "resource": {"type": "record", "id": "record-1"},
        "context": context,
    }


def client_of(folder, text, **settings):
    """A client, with a token, of a server that has this policy and no vault."""
    home = Home.at(folder, settings)
    secret, _ = tokens.issue(home, "pep", 3600, time.time())
    client = create_xacml_app(
        tokens.Tokens(home), Sources((Document("root.xml", text),), settings=home.settings.xacml, folder=home.folder)
    ).test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {secret}"
    return client

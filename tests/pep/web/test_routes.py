"""A route's declaration is both how it is served and how it is described."""

from typing import TypedDict

import msgspec
import pytest

from pep.server.bare import base_app
from pep.settings import Settings
from pep.web.routes import ADMINS, ANYONE, Area, Tag

TAG = Tag("Tests", "For tests.")


class Sum(msgspec.Struct, forbid_unknown_fields=True):
    numbers: list[int]


class Total(TypedDict):
    total: int


def add_up(sent: Sum) -> Total:
    """Add numbers."""
    return {"total": sum(sent.numbers)}


def test_one_declaration_reads_answers_and_describes():
    app, area = base_app(Settings(), None), Area("sums", TAG)
    area.route("POST /sums", ANYONE, status=201)(add_up)
    app.register_blueprint(area.blueprint)
    client = app.test_client()

    answer, described = client.post("/sums", json={"numbers": [1, 2]}), client.get("/openapi.json").json

    assert (answer.status_code, answer.json) == (201, {"total": 3})
    assert client.post("/sums", json={"numbers": ["1"]}).status_code == 422
    operation = described["paths"]["/sums"]["post"]
    assert (operation["operationId"], operation["summary"]) == ("addUp", "Add numbers")
    assert {"201", "400", "413", "422"} <= operation["responses"].keys()
    assert described["components"]["schemas"]["Total"]["required"] == ["total"]


def test_roles_without_a_guard_are_refused_where_they_are_declared():
    with pytest.raises(TypeError, match="no guard"):
        Area("sums", TAG).route("POST /sums", ADMINS)(add_up)

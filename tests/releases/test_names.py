"""Each name that a release gave out still works at its old path. Its names.json lists them."""

import inspect
import re
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import httpx
import msgspec
import pytest

from pep.settings import Home
from tests.pep.rig import Server, Site
from tests.releases import shapes
from tests.releases.pinned import load, lost
from tests.releases.shapes import find

ROOT = Path(__file__).parent.parent.parent
VARIABLE = re.compile(r"<(?:(\w+):)?\w+>")


@pytest.fixture
def names(release):
    return load(release / "names.json")


def calls_that_break(function, parameters):
    """`parameters` are as in a `def`, with a bare `=` for a default."""
    now = shapes.signature(function)
    positional = [word.rstrip("=") for word in parameters.partition("*")[0].split()]
    words = parameters.replace("*", "").split()
    if (first := list(now.parameters)[: len(positional)]) != positional:
        yield f"its first parameters were {positional}, and are {first}"
    calls = [
        (positional, [word.rstrip("=") for word in words[len(positional) :]]),
        ([], [word.rstrip("=") for word in words]),
        ([], [word for word in words if not word.endswith("=")]),
    ]
    for by_position, by_name in calls:
        try:
            now.bind(*by_position, **dict.fromkeys(by_name))
        except TypeError as error:
            yield str(error)


def faults_of_name(name, was):
    try:
        thing = find(name)
    except (ImportError, AttributeError):
        yield "it is gone"
        return
    module, attribute = name.split(":")
    if "." not in attribute and attribute not in getattr(import_module(module), "__all__", [attribute]):
        yield "it is no longer in __all__"
    if "same_as" in was and thing is not find(was["same_as"]):
        yield f"it is no longer {was['same_as']}"
    if "parameters" in was:
        yield from calls_that_break(thing, was["parameters"])
    if "members" in was:
        now = {*shapes.members(thing), *dir(thing)} if inspect.isclass(thing) else set()
        yield from (f"it has no {member}" for member in was["members"] if member not in now)
        yield from (f"it is no {base}" for base in was["bases"] if not issubclass(thing, find(base)))


def test_each_python_name_imports_and_takes_the_old_calls(names):
    faults = [f"{name}: {fault}" for name, was in names["python"].items() for fault in faults_of_name(name, was)]

    assert "pep:Client.read" in names["python"]
    assert faults == []


def test_a_script_that_was_installed_then_runs_the_command_of_today(names):
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]

    assert {name: find(old) for name, old in names["scripts"].items()} == {
        name: find(scripts[name]) for name in names["scripts"]
    }


def takes_what_it_took(was, now):
    return (
        now is not None
        and now["words"] == was["words"]
        and now["required"] <= was["required"]
        and now["repeats"] >= was["repeats"]
        and (not now["choices"] or set() < set(was["choices"]) <= set(now["choices"]))
        and was["variable"] in (None, now["variable"])
    )


def faults_of_command(words, command, released):
    arguments, options = shapes.usage(command)
    old_arguments = released[words]
    old_options = {name.split()[-1]: was for name, was in released.items() if name.startswith(f"{words} -")}
    pairs = [
        *((flag, was, options.get(flag)) for flag, was in old_options.items()),
        *((f"argument {n + 1}", was, dict(enumerate(arguments)).get(n)) for n, was in enumerate(old_arguments)),
    ]
    yield from (f"{what} was {was}, and is {now}" for what, was, now in pairs if not takes_what_it_took(was, now))
    if any(argument["required"] for argument in arguments[len(old_arguments) :]):
        yield "it requires a new argument"
    for option in command.params:
        if option.param_type_name == "option" and option.required and old_options.keys().isdisjoint(option.opts):
            yield f"it requires {option.opts[0]}"


def test_each_command_takes_its_old_flags_and_arguments(names):
    released, today = names["commands"], shapes.commands(find(names["scripts"]["sayso"]))
    commands = [words for words in released if " -" not in words]

    assert "sayso token issue" in commands
    assert [words for words in commands if words not in today] == []
    assert [
        f"{words}: {fault}" for words in commands for fault in faults_of_command(words, today[words], released)
    ] == []


def test_each_setting_is_still_read(names, tmp_path):
    read = msgspec.json.decode(msgspec.json.encode(Home.at(tmp_path, names["settings"]).settings))

    assert list(lost(names["settings"], read)) == []


def example_of(rule):
    return VARIABLE.sub(lambda variable: {"int": "1", "path": "a/b"}.get(variable[1], "a"), rule)


def test_a_vault_serves_each_route(names, tmp_path):
    """The router is asked, since a 404 may be a view's own, and a wider route may catch the path of a lost one."""
    site = Site(tmp_path)
    router = site.app.url_map.bind("localhost")
    site.close()

    def served_by(method, rule):
        if router.test(example_of(rule), method):
            return VARIABLE.sub("*", router.match(example_of(rule), method, return_rule=True)[0].rule)
        return None

    routes = [route.split() for route in names["vault routes"]]
    assert ["POST", "/v1/read"] in routes
    assert [(method, rule) for method, rule in routes if served_by(method, rule) != VARIABLE.sub("*", rule)] == []


@pytest.mark.parametrize("kind", ["store", "xacml"])
def test_a_server_without_a_vault_serves_each_route(names, release, kind, tmp_path, policies):
    if kind == "store":
        shutil.copy(release / "home" / "pep-public.json", tmp_path)
    command = {"store": ["store"], "xacml": ["serve", "--xacml", policies / "authzen"]}[kind]
    environment = {"SAYSO_PUBLIC_URL": f"https://sayso.example.org{example_of('/<path:prefix>')}"}
    routes = [route.split() for route in names[f"{kind} routes"]]

    with (
        Server(tmp_path / "log", *command, "--home", tmp_path, environment=environment) as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=120) as http,
    ):
        statuses = {(method, rule): http.request(method, example_of(rule)).status_code for method, rule in routes}

    assert statuses["GET", "/healthz"] == 200
    assert {route: status for route, status in statuses.items() if status in (404, 405) or status >= 500} == {}

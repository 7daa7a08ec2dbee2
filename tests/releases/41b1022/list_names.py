"""Write names.json: what release 41b1022 lets others call. Like make.py, it runs against that release's code:

PYTHONPATH=../release:tests/releases .venv/bin/python tests/releases/41b1022/list_names.py
"""

import inspect
import json
import subprocess
import tempfile
import tomllib
from enum import Enum
from importlib import import_module
from pathlib import Path

import msgspec
import shapes
from shapes import find

HERE = Path(__file__).resolve().parent
RELEASE = Path(import_module("pep").__file__).parent.parent

# What the docs show, and no `__all__` has.
SHOWN = ["pdp.xpacml.lint:lint_subject", "pdp.xpacml.wording:sentence"]

# A value for each setting that has none by default.
URL = "https://sayso.example.org"
RECEIPTS = dict.fromkeys(["controller", "address", "contact", "privacy_notice", "jurisdiction"], "text")
ISSUER = dict.fromkeys(["name", "label", "place_claim", "client_id", "client_secret_file"], "text")
GROUPS = {"groups": {"physicians": "doctor"}}
SAMPLES = {
    **dict.fromkeys(["public_url", "store_url", "store_public_url"], URL),
    "trusted_proxies": ["127.0.0.1"],
    "people": {"listed_to": ["doctor"]},
    "consent": RECEIPTS | {"storage_locations": ["FR"]},
    "portal": {"organization": "text", "record_retention": "text"},
    "xacml": {name: ["path"] for name in ("policies", "references", "attributes")},
    "sign_in": {
        "issuers": [ISSUER | GROUPS | {"url": URL, "audience": URL, "scopes": ["email"]}],
        "authorities": [GROUPS | {"name": "pki", "ca": "ca.pem", "crl": "crl.pem"}],
        "places": {"ward": ["10.1.0.0/16"]},
    },
}


def exported():
    for path in sorted([*RELEASE.glob("pdp/**/*.py"), *RELEASE.glob("pep/**/*.py")]):
        if "\n__all__ = " in path.read_text("utf-8"):
            module = ".".join(path.relative_to(RELEASE).with_suffix("").parts).removesuffix(".__init__")
            yield from (f"{module}:{name}" for name in import_module(module).__all__)


def parameters(function):
    """As in a `def`, with a bare `=` for a default."""
    spelled = []
    for one in shapes.signature(function).parameters.values():
        assert one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY), function
        if one.kind is one.KEYWORD_ONLY and "*" not in spelled:
            spelled.append("*")
        spelled.append(one.name + "=" * (one.default is not one.empty))
    return " ".join(spelled)


def python():
    """A name that is exported twice is described once, and its other path is the `same_as` that one."""
    things, names = {name: find(name) for name in [*exported(), *SHOWN]}, {}
    for name, thing in things.items():
        first = next(other for other in things if things[other] is thing)
        if first != name:
            names[name] = {"same_as": first}
        elif inspect.isfunction(thing):
            names[name] = {"parameters": parameters(thing)}
        elif inspect.isclass(thing) and shapes.is_ours(thing):
            bases = [base for base in thing.__mro__[1:-1] if base.__module__ == "builtins" or base in things.values()]
            names[name] = {
                "members": shapes.members(thing),
                "bases": [next((n for n in things if things[n] is b), f"builtins:{b.__name__}") for b in bases],
            }
            takes_anything = issubclass(thing, Exception) and not inspect.isfunction(thing.__init__)
            if not (takes_anything or issubclass(thing, Enum)):
                names[name]["parameters"] = parameters(thing)
            for method in filter(lambda member: shapes.is_method(thing, member), shapes.members(thing)):
                if not method.startswith("_"):
                    names[f"{name}.{method}"] = {"parameters": parameters(getattr(thing, method))}
        else:
            names[name] = {}
    return names


def commands(entry_point):
    described = {}
    for words, command in shapes.commands(find(entry_point)).items():
        arguments, options = shapes.usage(command)
        described[words] = arguments
        described |= {f"{words} {flag}": traits for flag, traits in options.items()}
    return described


def routes():
    def listed(app):
        rules = (rule for rule in app.url_map.iter_rules() if not rule.endpoint.endswith("no_such_page"))
        return sorted(f"{method} {rule}" for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"})

    with tempfile.TemporaryDirectory() as folder:
        home = find("pep.settings:Home").at(Path(folder))
        policies = find("pdp.xpacml:load_policies")(HERE / "policies")
        find("pep.operations.setup:initialize")(home, policies, find("pep.auth.caller:operator")())
        with find("pep.vault:Vault")(home) as vault:
            return {
                "vault": listed(find("pep.http.app:create_app")(vault)),
                "xacml": listed(find("pep.http.app:create_xacml_app")(vault, None)),
                "store": listed(find("pep.cli.store:_load")(home)),
            }


def settings():
    every = msgspec.json.encode(msgspec.convert(SAMPLES, find("pep.settings:Settings")))
    assert not any(nothing in every for nothing in (b"null", b"[]", b"{}")), every
    return json.loads(every)


def as_lines(section):
    """JSON with one name a line."""
    if isinstance(section, list):
        return json.dumps(section, indent=1)
    return "{\n" + ",\n".join(f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in section.items()) + "\n}"


if __name__ == "__main__":
    subprocess.run(["git", "-C", RELEASE, "diff", "--exit-code", "--stat", HERE.name, "--", "pdp", "pep"], check=True)
    scripts = tomllib.loads((RELEASE / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    listing = {
        "python": python(),
        "scripts": scripts,
        "commands": commands(scripts["sayso"]),
        "settings": settings(),
        **{f"{server} routes": served for server, served in routes().items()},
    }
    sections = ",\n".join(f'"{title}": {as_lines(section)}' for title, section in listing.items())
    (HERE / "names.json").write_text(f"{{\n{sections}\n}}\n", "utf-8")

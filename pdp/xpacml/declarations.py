"""What two folders declare differently, besides who may do what: the words that people see, and what values are."""

from collections.abc import Iterator, Mapping

from pdp.xpacml.catalog import Attribute, Catalog, Group, Kind, Purpose, Term
from pdp.xpacml.own_types import TYPES_FILE
from pdp.xpacml.policies import Policies

_KINDS: tuple[Kind, ...] = ("attribute", "group", "purpose", "place", "fact", "user")
_SETTINGS = {"attribute": ("type", "many", "keep", "expire", "category"), "purpose": ("basis", "notice", "reconsent")}

_Thing = Attribute | Group | Purpose | Term


def differences(old: Policies, new: Policies) -> Iterator[str]:
    for kind, before, after in _pairs(old.catalog, new.catalog):
        thing = f"the {kind} {after.name}"
        # Without a label, a thing goes by its name, and a rename alone is no change.
        if before.label != after.label and (before.label, after.label) != (before.name, after.name):
            yield f'the label of {thing} changes from "{before.label}" to "{after.label}"'
        for lang in _differing(before.labels, after.labels):
            yield f"the label of {thing} changes in {lang}"
        for key in _SETTINGS.get(kind, ()):
            if (was := getattr(before, key)) != (now := getattr(after, key)):
                yield f"`{key}` on {thing} changes from {_shown(key, was)} to {_shown(key, now)}"
        if isinstance(before, Purpose) and isinstance(after, Purpose):
            for lang in _differing(before.notices, after.notices):
                yield f"the text of the notice of {thing} changes" + (f" in {lang}" if lang else "")
    if old.catalog.region != new.catalog.region:
        yield f"`region` changes from {old.catalog.region or 'none'} to {new.catalog.region or 'none'}"
    if (old.types and old.types.content()) != (new.types and new.types.content()):
        yield f"{TYPES_FILE} changes"


def _pairs(old: Catalog, new: Catalog) -> Iterator[tuple[str, _Thing, _Thing]]:
    for kind in _KINDS:
        for name, before in old.declared(kind).items():
            if after := new.declared(kind).get(new.current(kind, name)):
                yield kind, before, after
    for name, category in old.categories.items():
        if name in new.categories:
            yield "category", category, new.categories[name]


def _differing(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    return [lang for lang in sorted({*before, *after}) if before.get(lang) != after.get(lang)]


def _shown(key: str, value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not value:
        return "none"
    return f"{value} day{'s' * (value != 1)}" if key in ("keep", "expire") else str(value)

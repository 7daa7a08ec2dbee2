"""Put what somebody had entered back into the form on a page."""

import re
from urllib.parse import parse_qsl, urljoin, urlsplit

import lxml.html
from lxml.html import HtmlElement
from werkzeug.datastructures import MultiDict

from pep.portal import stamps

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def refill(page: HtmlElement, address: str, target: str, sent: MultiDict[str, str]) -> bool:
    """False unless the page at `address` has the very form that was sent to `target`, with something to fill in."""
    form = next((one for one in page.iter("form") if _is_same(one, address, target, sent)), None)
    controls = [] if form is None else form.xpath(".//*[@name][self::select or self::textarea or self::input]")
    controls = [one for one in controls if one.get("type") not in ("hidden", "file")]
    left = {name: iter(values) for name, values in sent.lists()}
    for control in controls:
        name = control.get("name")
        if control.tag == "select":
            for option in control.iter("option"):
                _mark(option, "selected", option.get("value") in sent.getlist(name))
        elif control.get("type") in ("checkbox", "radio"):
            _mark(control, "checked", control.get("value", "on") in sent.getlist(name))
        elif name in left:
            text = _NOT_IN_XML.sub("", next(left[name], "")).replace("\r\n", "\n")
            if control.tag == "textarea":
                control.text = "\n" + text  # a browser drops the first line break
            else:
                control.set("value", text)
    for folded in {one for control in controls for one in control.iterancestors("details")}:
        folded.set("open", "")
    return bool(controls)


def serialize(page: HtmlElement) -> str:
    return lxml.html.tostring(page, doctype="<!doctype html>", encoding="unicode")


def _is_same(form: HtmlElement, address: str, target: str, sent: MultiDict[str, str]) -> bool:
    """Its hidden fields say what it is about, and which version of that."""
    actions = [form.get("action", ""), *form.xpath(".//@formaction")]
    hidden = [one for one in form.xpath(".//input[@type='hidden']") if one.get("name") not in ("csrf", stamps.FIELD)]
    named = {one.get("name") for one in form.xpath(".//*[@name]")}
    return (
        form.get("method") == "post"
        and _place(target) in [_place(urljoin(address, action)) for action in actions]
        and named.issuperset(sent)
        and all(one.get("value", "") in sent.getlist(one.get("name")) for one in hidden)
    )


def _place(address: str) -> tuple[str, set[tuple[str, str]]]:
    """The query names the card and the attribute."""
    parts = urlsplit(address)
    return parts.path, {pair for pair in parse_qsl(parts.query) if pair[0] not in ("done", "shown")}


def _mark(element: HtmlElement, state: str, on: bool) -> None:
    if on:
        element.set(state, "")
    elif state in element.attrib:
        del element.attrib[state]

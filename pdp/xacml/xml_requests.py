"""Reading the XML requests of XACML 3.0 and 2.0."""

from collections.abc import Mapping
from html import escape

from lxml import etree

from pdp import safexml
from pdp.accents import composed
from pdp.errors import PolicyError, RequestError, printable
from pdp.xacml import datatypes, limits, names, validation, xpath
from pdp.xacml.datatypes import WHITESPACE, DataType
from pdp.xacml.requests import Category, Request, data_type
from pdp.xacml.results import Attribute

_3, _2 = f"{{{names.CORE_3}}}", f"{{{names.CONTEXT_2}}}"
_ATTRIBUTES, _ATTRIBUTE = _3 + "Attributes", _3 + "Attribute"
_LABEL = "{http://www.w3.org/XML/1998/namespace}id"
_CATEGORIES_2 = {_2 + name: names.CATEGORIES[name] for name in ("Resource", "Action", "Environment")}
_SOURCE = "request"


def is_true(text: str | None) -> bool:
    return text is not None and text.strip() in ("true", "1")


def text_of(element: etree._Element) -> str:
    """The text of a value. One that holds elements is given as XML, which only a custom data type can read."""
    if not len(element):
        return element.text or ""
    parts = (
        etree.tostring(child, encoding="unicode") if isinstance(child.tag, str) else child.tail for child in element
    )
    return (element.text or "") + "".join(part or "" for part in parts)


def value_of(element: etree._Element, kind: DataType, xpath_version: int) -> object:
    """The value of an AttributeValue, in a request or a policy. Raises ValueError."""
    if kind.id == names.XPATH_EXPRESSION and (category := element.get("XPathCategory")):
        path = text_of(element).strip(WHITESPACE)
        return xpath.XPathExpression(path, category.strip(), xpath.namespaces_of(element), xpath_version)
    return datatypes.convert(kind, text_of(element))


def parse(data: bytes | str) -> etree._Element:
    try:
        return safexml.parse(data, _SOURCE, max_bytes=limits.REQUEST_BYTES)
    except PolicyError as error:
        raise RequestError(str(error)) from None


def is_version_2(root: etree._Element) -> bool:
    return root.tag == _2 + "Request"


def read(root: etree._Element, kinds: Mapping[str, DataType]) -> Request:
    if root.tag == _3 + "Request":
        _validate(root, names.CORE_3)
        return _read_3(root, kinds)
    if is_version_2(root):
        _validate(root, names.CONTEXT_2)
        return _read_2(root, kinds)
    raise RequestError(f"the root is {printable(str(root.tag), 200)}, not a Request of XACML 3.0 or 2.0")


def read_category(category: str, inside: str, kinds: Mapping[str, DataType]) -> Category:
    """Read the inside of an Attributes element."""
    root = parse(f'<Attributes xmlns="{names.CORE_3}" Category="{escape(category)}">{inside}</Attributes>')
    _validate(root, names.CORE_3)
    return _category_3(root, kinds, 1)


def _validate(root: etree._Element, namespace: str) -> None:
    if problems := validation.problems(root, namespace, _SOURCE):
        raise RequestError(str(problems[0]))


def _read_3(root: etree._Element, kinds: Mapping[str, DataType]) -> Request:
    request = Request([], is_true(root.get("ReturnPolicyIdList")), is_true(root.get("CombinedDecision")))
    version = 1
    for child in root[:]:
        tag = child.tag
        if tag == _ATTRIBUTES:
            request.categories.append(_category_3(child, kinds, version))
        elif tag == _3 + "RequestDefaults":
            try:
                version = xpath.version_of(child.findtext("*"))
            except ValueError as error:
                raise RequestError(str(error)) from None
        elif tag == _3 + "MultiRequests":
            request.references = [
                [part.get("ReferenceId", "").strip() for part in reference.iterchildren("*")]
                for reference in child.iterchildren("*")
            ]
    return request


def _category_3(element: etree._Element, kinds: Mapping[str, DataType], xpath_version: int) -> Category:
    category = Category(composed(element.get("Category", "").strip()), element.get(_LABEL))
    for child in element[:]:
        if child.tag == _ATTRIBUTE:
            name, issuer = child.get("AttributeId", "").strip(), child.get("Issuer")
            echoed: dict[str, list[object]] | None = {} if is_true(child.get("IncludeInResult")) else None
            for written in child[:]:
                # Only a processing instruction has no DataType here.
                if (type_name := written.get("DataType")) is not None:
                    value = _put(category, name, issuer, type_name, written, kinds, xpath_version)
                    if echoed is not None:
                        echo = value if isinstance(value, xpath.XPathExpression) else text_of(written)
                        echoed.setdefault(type_name.strip(), []).append(echo)
            if echoed:
                category.echoed += [Attribute(category.id, name, v, kind, issuer, True) for kind, v in echoed.items()]
        elif child.tag == _3 + "Content":
            category.content = xpath.Content(next(child.iterchildren("*")))
    return category


def _put(
    category: Category,
    name: str,
    issuer: str | None,
    type_name: str,
    written: etree._Element,
    kinds: Mapping[str, DataType],
    xpath_version: int,
) -> object:
    value: object
    if type_name == names.STRING:
        value = composed(text_of(written))
    else:
        try:
            kind = data_type(type_name.strip(), name, kinds)
            value, type_name = value_of(written, kind, xpath_version), kind.id
        except ValueError as error:
            raise RequestError(f"{_SOURCE}:{written.sourceline}: {error}") from None
    category.put(name, type_name, issuer, value)
    return value


def _read_2(root: etree._Element, kinds: Mapping[str, DataType]) -> Request:
    """Subjects of one category are pooled (2.0, 6.2), but each Resource asks for a decision of its own."""
    categories: list[Category] = []
    subjects: dict[str, Category] = {}
    for child in root.iterchildren("*"):
        if child.tag in _CATEGORIES_2:
            category = Category(_CATEGORIES_2[str(child.tag)])
            categories.append(category)
        else:
            name = composed(child.get("SubjectCategory", names.ACCESS_SUBJECT).strip())
            category = subjects.setdefault(name, Category(name))
        for attribute in child.iterchildren(_2 + "Attribute"):
            name, issuer = attribute.get("AttributeId", "").strip(), attribute.get("Issuer")
            for written in attribute.iterchildren("*"):
                _put(category, name, issuer, attribute.get("DataType", ""), written, kinds, 1)
        if (content := child.find(_2 + "ResourceContent/*")) is not None:
            category.content = xpath.Content(content)
    return Request([*subjects.values(), *categories], document=xpath.Content(root))

"""Reading requests of the JSON Profile, 1.1 and 1.0. As real clients expect, null means absent."""

import base64
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from pdp import safejson
from pdp.accents import composed
from pdp.errors import RequestError
from pdp.xacml import datatypes, limits, names, xml_requests, xpath
from pdp.xacml.datatypes import DataType
from pdp.xacml.requests import Category, Request, data_type
from pdp.xacml.results import Attribute

T = TypeVar("T")


class _Object(msgspec.Struct, rename="pascal", forbid_unknown_fields=True, kw_only=True):
    """Unknown members are refused: a misspelt one would hide an attribute from the rule that denies."""

    # .NET serializers add this to every object.
    class_name: Any = msgspec.field(name="$type", default=None)


class _Namespace(_Object):
    namespace: str
    prefix: str | None = None


class _XPath(_Object):
    x_path_category: str
    x_path: str
    namespaces: list[_Namespace] | None = None


class _Attribute(_Object):
    attribute_id: str
    value: Any
    data_type: str | None = None
    issuer: str | None = None
    include_in_result: bool | None = None


class _Category(_Object):
    category_id: str | None = None
    id: str | None = None
    content: str | None = None
    attribute: _Attribute | list[_Attribute] | None = None


class _Reference(_Object):
    reference_id: str | list[str]


class _MultiRequests(_Object):
    request_reference: _Reference | list[_Reference]


_Categories = _Category | list[_Category] | None


class _Request(_Object):
    return_policy_id_list: bool | None = None
    combined_decision: bool | None = None
    x_path_version: str | None = None
    multi_requests: _MultiRequests | None = None
    category: _Categories = None
    access_subject: _Categories = None
    recipient_subject: _Categories = None
    intermediary_subject: _Categories = None
    codebase: _Categories = None
    requesting_machine: _Categories = None
    resource: _Categories = None
    action: _Categories = None
    environment: _Categories = None


class _Envelope(_Object):
    request: _Request


_HOLDERS = [
    (field.name, names.CATEGORIES.get(field.encode_name))
    for field in msgspec.structs.fields(_Request)
    if field.encode_name in (*names.CATEGORIES, "Category")
]


def _many(value: T | list[T] | None) -> list[T]:
    return [] if value is None else value if isinstance(value, list) else [value]


def read(data: bytes | str, kinds: Mapping[str, DataType], *, as_wso2: bool = False) -> Request:
    if len(data) > limits.REQUEST_BYTES:
        raise RequestError(f"the request is larger than the limit of {limits.REQUEST_BYTES:,} bytes")
    try:
        body = msgspec.convert(safejson.parse(data), _Envelope, strict=not as_wso2).request
        version = xpath.version_of(body.x_path_version)
        categories = [
            _category(written, implied, kinds, version, names.SHORT_IDS if as_wso2 else {})
            for holder, implied in _HOLDERS
            for written in _many(getattr(body, holder))
        ]
    except (msgspec.ValidationError, ValueError) as error:
        raise RequestError(str(error)) from None
    if not categories:
        raise RequestError("the request has no category")
    request = Request(categories, bool(body.return_policy_id_list), bool(body.combined_decision))
    if body.multi_requests:
        request.references = [_many(one.reference_id) for one in _many(body.multi_requests.request_reference)]
    return request


def _category(
    written: _Category, implied: str | None, kinds: Mapping[str, DataType], version: int, ids: Mapping[str, str]
) -> Category:
    name = names.CATEGORIES.get(written.category_id or "", written.category_id) or implied
    if name is None:
        raise RequestError("a Category has no CategoryId")
    if implied not in (None, name):
        raise RequestError(f"the CategoryId {name} contradicts the shorthand that it is under")
    category = Category(composed(name), written.id, _content(written.content) if written.content else None)
    for one in _many(written.attribute):
        one.attribute_id = ids.get(one.attribute_id, one.attribute_id)
        values = one.value if isinstance(one.value, list) else [one.value]
        kind = data_type(one.data_type or datatypes.infer(values), one.attribute_id, kinds).id
        # The profile reads a mixed array as strings. Text with a declared type of string must be text.
        mixed = one.data_type is None and kind == names.STRING
        values = [_value(value, kind, one.attribute_id, mixed, version) for value in values]
        category.add(Attribute(name, one.attribute_id, values, kind, one.issuer, bool(one.include_in_result)), kinds)
    return category


def _value(value: object, kind: str, name: str, mixed: bool, version: int) -> object:
    if kind == names.XPATH_EXPRESSION:
        try:
            written = msgspec.convert(value, _XPath)
        except msgspec.ValidationError:
            raise RequestError(f"a Value of {name} is not an object with XPathCategory and XPath") from None
        namespaces = tuple((one.prefix, one.namespace) for one in written.namespaces or () if one.prefix)
        category = names.CATEGORIES.get(written.x_path_category, written.x_path_category)
        return xpath.XPathExpression(written.x_path, category, namespaces, version)
    if value is not None and not isinstance(value, str) and kind not in datatypes.STANDARD_IDS:
        return msgspec.json.encode(value).decode()
    if value is None or isinstance(value, dict | list):
        raise RequestError(f"a Value of {name} is not a string, a number or a boolean")
    if kind == names.DOUBLE and not math.isfinite(datatypes.convert(datatypes.BY_SHORT_NAME["double"], value)):
        raise RequestError(f"{name}: the JSON Profile does not allow NaN or INF")
    if kind == names.YEAR_MONTH_DURATION or (mixed and not isinstance(value, str)):
        return value if isinstance(value, str) else msgspec.json.encode(value).decode()
    return value


def _content(text: str) -> xpath.Content:
    if text.lstrip().startswith("<"):
        return xpath.Content(xml_requests.parse(text))
    try:
        data = base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        raise RequestError("a Content is neither XML nor Base64") from None
    return xpath.Content(xml_requests.parse(data))

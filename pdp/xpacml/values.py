"""The one spelling in which a typed value is stored, compared and searched.

The libraries are imported when a value first needs one, so that commands do not wait for them.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal

from pdp.accents import composed, normalize
from pdp.errors import PolicyError, RequestError, quoted
from pdp.xpacml.catalog import Attribute
from pdp.xpacml.own_types import TYPES_FILE, OwnTypes
from pdp.xpacml.policies import Policies

_LONGEST = 400  # characters of a number, a date, a phone number or an address

# What phones and word processors put in: dashes of other kinds, and marks that are not seen.
_TIDY = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-") | dict.fromkeys(
    [0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2066, 0x206A), 0xFEFF], ""
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_BOOLEANS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_DIALLED = re.compile(r"(?:tel:)?([\d+()./ -]+)")
_MONTHS = "january february march april may june july august september october november december"
_MIDNIGHT = re.compile(r"[t ]00?:00(:00(\.0+)?)?(z|\+00:?00)?$")
_DATES = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4}) ?[-/.년年] ?(?P<month>\d\d?) ?[-/.월月] ?(?P<day>\d\d?) ?[.일日]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)(st|nd|rd|th)?[ -](?P<month>[a-z]{3,9})\.?,?[ -](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(st|nd|rd|th)?,? (?P<year>\d{4})",
        r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4})",
        r"(?P<month>\d\d?)[-/.](?P<day>\d\d?)[-/.](?P<year>\d{4})",
    )
]


def canonical(policies: Policies, attribute: Attribute | str, value: object) -> object:
    """A JSON value, or one item of a `many` attribute, in its one spelling.

    With no type, it comes back as it is. So does null, which is no value, unless it is an item.
    Raises RequestError, which says what was expected and never holds the value.
    """
    if isinstance(attribute, str):
        name = policies.catalog.current("attribute", composed(attribute))
        if name not in policies.catalog.attributes:
            raise RequestError(f"the attribute {quoted(name)} is unknown; the catalog does not declare it")
        attribute = policies.catalog.attributes[name]
    if attribute.type is None or (value is None and not attribute.many):
        return value
    spelt, expected = _read(policies, attribute.type, value)
    if spelt is None:
        raise RequestError(f"{'each item of ' * attribute.many}`{attribute.name}` must be {expected}")
    return spelt


def _read(policies: Policies, kind: str, value: object) -> tuple[object, str]:
    """The value, or None, with what was expected. No reader raises: a library's error would carry the value along."""
    if kind == "phone":
        region = policies.catalog.region
        which = f"of the region {region}, or one that starts" if region else "that starts"
        return _phone(value, region), f"a phone number {which} with + and its country code"
    if policies.types and kind in policies.types.names:
        return _own(policies.types, kind, value), policies.types.expectation(kind)
    reader, expected = _READERS[kind]
    return reader(value), expected


def _tidied(value: object) -> str:
    """Empty for anything but short text."""
    if not isinstance(value, str) or len(value) > _LONGEST:
        return ""
    return " ".join(normalize("NFKC", value).translate(_TIDY).split())


def _text(value: object) -> str | None:
    return composed(value) if isinstance(value, str) else None


def _number(value: object) -> int | float | None:
    if isinstance(value, bool) or (isinstance(value, int) and abs(value) >= 10**_LONGEST):
        return None
    text = _tidied(str(value) if isinstance(value, int | float | Decimal) else value)
    # 2² and ½ are not digits, whatever NFKC makes of them.
    if not _NUMBER.fullmatch(text) or any(one.isnumeric() and not one.isdecimal() for one in str(value)):
        return None
    exact = Decimal(text)
    if exact == exact.to_integral_value():
        return int(exact) if exact.adjusted() < _LONGEST else None
    return float(exact) if Decimal(repr(float(exact))) == exact else None


def _boolean(value: object) -> bool | None:
    if isinstance(value, int):
        return bool(value) if value in (0, 1) else None
    return _BOOLEANS.get(_tidied(value).lower())


def _date(value: object) -> str | None:
    """01/02/2024 can be read in two ways, and so is refused."""
    text = _MIDNIGHT.sub("", _tidied(value).lower())
    readings = set()
    for found in filter(None, (form.fullmatch(text) for form in _DATES)):
        named = (number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(found["month"]))
        with suppress(ValueError):
            readings.add(date(int(found["year"]), next(named, None) or int(found["month"]), int(found["day"])))
    return readings.pop().isoformat() if len(readings) == 1 else None


def _email(value: object) -> str | None:
    from email_validator import validate_email

    if isinstance(value, str) and len(value) <= _LONGEST:
        with suppress(ValueError):
            # `test_environment` lets in the domain .test, as a trial of the product would use.
            address = validate_email(value.strip().lower(), check_deliverability=False, test_environment=True)
            return composed(address.normalized.lower())
    return None


def _phone(value: object, region: str | None) -> str | None:
    import phonenumbers

    # No letters: the library would dial them, or drop an extension.
    if dialled := _DIALLED.fullmatch(_tidied(value)):
        with suppress(phonenumbers.NumberParseException):
            number = phonenumbers.parse(dialled[1], region)
            # New ranges of mobile numbers are given out before the library hears of them.
            length = phonenumbers.is_possible_number_for_type_with_reason(number, phonenumbers.PhoneNumberType.MOBILE)
            if length == phonenumbers.ValidationResult.IS_POSSIBLE or phonenumbers.is_valid_number(number):
                return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    return None


def _own(types: OwnTypes, name: str, value: object) -> object:
    """A JSON number or boolean if the type is one, and else text, with white space as the type has it."""
    from xmlschema import XMLSchemaException

    try:
        decoder = types.decoder(name)
    except PolicyError as error:
        raise RequestError(f"{TYPES_FILE} cannot be used: {error.problems[0].message}") from None
    if isinstance(value, str):
        text = composed(value)
    elif isinstance(value, bool):
        text = str(value).lower()
    elif (number := _number(value)) is not None:
        text = format(Decimal(repr(number)), "f")
    else:
        return None
    with suppress(XMLSchemaException, ValueError, ArithmeticError):
        decoded = decoder.decode(text)
        if isinstance(decoded, bool):
            return decoded
        if isinstance(decoded, int | float | Decimal):
            return _number(text)  # xmlschema would take Python's 1_000
        if isinstance(value, str):
            return decoded if isinstance(decoded, str) else " ".join(text.split())
    return None


_READERS: dict[str, tuple[Callable[[object], object], str]] = {
    "text": (_text, "text"),
    "number": (_number, "a number, with a point for decimals, no other separator and, unless whole, up to 15 digits"),
    "boolean": (_boolean, "true or false"),
    "date": (_date, "a date, written as YYYY-MM-DD"),
    "email": (_email, "an e-mail address"),
    "file": (lambda _: None, "sent as a file, and not as a value"),
}

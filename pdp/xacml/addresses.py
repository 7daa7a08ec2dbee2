"""XACML's own data types (A.2): mail addresses, directory names, network addresses and host names."""

import ipaddress
import re
from dataclasses import dataclass, field
from typing import Any

from pdp import accents

_PORTS = r"(?::(?:\d{1,5}(?:-\d{0,5})?|-\d{1,5})?)?"
_IPV4 = re.compile(rf"([\d.]+)(?:/([\d.]+))?({_PORTS})", re.ASCII)
_IPV6 = re.compile(rf"\[([^\]]+)\](?:/\[([^\]]+)\])?({_PORTS})", re.ASCII)
_HOST = re.compile(rf"(\*|(?:\*\.)?[a-z\d-]++(?:\.[a-z\d-]++)*+\.?)({_PORTS})", re.ASCII | re.IGNORECASE)
_PAIR = re.compile(r'\s*+([\w.-]++)\s*+=\s*+(?:"((?:[^"\\]|\\.)*+)"\s*+|((?:[^,;+"\\]|\\.)*+))([,;+](?=.)|\Z)', re.S)
_ESCAPE = re.compile(rb"\\(?:([0-9a-fA-F]{2})|(.))", re.S)
# RFC 2253, 2.3
_KEYWORDS = {
    "2.5.4.3": "cn",
    "2.5.4.6": "c",
    "2.5.4.7": "l",
    "2.5.4.8": "st",
    "2.5.4.9": "street",
    "2.5.4.10": "o",
    "2.5.4.11": "ou",
    "0.9.2342.19200300.100.1.1": "uid",
    "0.9.2342.19200300.100.1.25": "dc",
}


@dataclass(frozen=True, slots=True)
class Address:
    """Compares by its normalized `parts`, and prints as it was written."""

    parts: tuple[Any, ...]
    text: str = field(compare=False)

    def __str__(self) -> str:
        return self.text


def parse_rfc822_name(text: str) -> Address:
    local, _, domain = text.rpartition("@")
    if not local or domain.split() != [domain]:
        raise ValueError("write it like ann@example.org")
    return Address((local, domain.lower()), text)


def rfc822_name_match(pattern: str, name: Address) -> bool:
    """A.3.14: a whole address, a domain, or with a leading dot a domain and all below it."""
    local, at, domain = pattern.rpartition("@")
    domain = domain.lower()
    if at:
        return (local, domain) == name.parts
    return f".{name.parts[1]}".endswith(domain) if domain.startswith(".") else domain == name.parts[1]


def _directory_string(text: str) -> str:
    """RFC 5280, 7.1: case and runs of spaces do not count."""
    plain = _ESCAPE.sub(lambda match: match[2] or bytes.fromhex(match[1].decode()), text.encode()).decode()
    return " ".join(accents.normalize("NFKC", plain).casefold().split())


def parse_x500_name(text: str) -> Address:
    names, pairs, position = [], [], 0
    while position < len(text):
        match = _PAIR.match(text, position)
        if not match:
            raise ValueError("write it like cn=Ann Lee,o=Example,c=GB")
        keyword = match[1].lower().removeprefix("oid.")
        pairs.append((_KEYWORDS.get(keyword, keyword), _directory_string(match[2] or match[3] or "")))
        if match[4] != "+":
            names.append(tuple(sorted(pairs)))
            pairs = []
        position = match.end()
    return Address(tuple(names), text)


def x500_name_match(ending: Address, name: Address) -> bool:
    return not ending.parts or name.parts[-len(ending.parts) :] == ending.parts


def _ports(text: str) -> tuple[int, int]:
    first, dash, last = text[1:].partition("-")
    low, high = int(first or 0), int((last if dash else first) or 65535)
    if not low <= high <= 65535:
        raise ValueError("ports run from 0 to 65535, the lower one first")
    return low, high


def parse_ip_address(text: str) -> Address:
    match = _IPV4.fullmatch(text) or _IPV6.fullmatch(text)
    if not match:
        raise ValueError("write it like 192.0.2.1, 192.0.2.0/255.255.255.0:80-89 or [2001:db8::1]")
    family = ipaddress.IPv6Address if text.startswith("[") else ipaddress.IPv4Address
    return Address((family(match[1]), match[2] and family(match[2]), _ports(match[3])), text)


def parse_dns_name(text: str) -> Address:
    match = _HOST.fullmatch(text)
    if not match:
        raise ValueError("write it like host.example.org or *.example.org:443")
    return Address((match[1].lower().removesuffix("."), _ports(match[2])), text)

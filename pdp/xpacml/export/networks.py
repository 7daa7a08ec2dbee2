"""Networks as patterns. XACML has no arithmetic on addresses, but one written in full can be matched by its start."""

from ipaddress import IPv4Network, IPv6Address, IPv6Network

from pdp.xpacml.export.expressions import Expression, absent, any_of, every, negation, some
from pdp.xpacml.xacml.mapping import ADDRESS

_OCTET = "(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"


def _matches(pattern: str) -> Expression:
    return any_of("string-regexp-match", pattern, ADDRESS)


def inside(network: IPv4Network | IPv6Network) -> Expression:
    return _matches(_version_4(network) if isinstance(network, IPv4Network) else _version_6(network))


def well_written() -> Expression:
    """Any other spelling of an address could slip past a Deny."""
    version_6 = every(_matches(r"^\[([0-9a-f]{4}:){7}[0-9a-f]{4}\]$"), negation(inside(IPv6Network("::ffff:0:0/96"))))
    return some(absent(ADDRESS), _matches(rf"^({_OCTET}\.){{3}}{_OCTET}$"), version_6)


def _version_4(network: IPv4Network) -> str:
    parts = []
    for low, high in zip(network.network_address.packed, network.broadcast_address.packed, strict=True):
        choices = "|".join(map(str, range(low, high + 1)))
        parts.append(choices if low == high else "[0-9]+" if high - low == 255 else f"({choices})")
    return "^" + r"\.".join(parts) + "$"


def _version_6(network: IPv6Network) -> str:
    first, last = (IPv6Address(int(address)).exploded for address in (network[0], network[-1]))
    pattern = r"^\["
    for low, high in zip(first, last, strict=True):
        if low != high:
            return pattern + "[" + "".join(f"{digit:x}" for digit in range(int(low, 16), int(high, 16) + 1)) + "]"
        pattern += low
    return pattern

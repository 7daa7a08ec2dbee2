"""Where an address is, by the organization's map of its networks."""

from ipaddress import IPv4Network, IPv6Network, ip_network

from pdp.accents import composed
from pep.base.caller import Address
from pep.settings import Home
from pep.vault import Vault
from pep.vault.memory import per_vault


def of(vault: Vault, ip: Address) -> str | None:
    return next((place for network, place in _narrowest_first(vault) if ip in network), None)


@per_vault
def _narrowest_first(home: Home) -> list[tuple[IPv4Network | IPv6Network, str]]:
    places = home.settings.sign_in.places
    pairs = [(ip_network(network), composed(place)) for place, networks in places.items() for network in networks]
    return sorted(pairs, key=lambda pair: -pair[0].prefixlen)

"""Finish what is due or was left unfinished. Any number of processes may sweep at once."""

from pep.base.errors import Unavailable
from pep.lifecycle import destruction, reviewing
from pep.lifecycle.holdings import HOLDINGS
from pep.records import contents, earlier_files, reencryption, revocations
from pep.vault import Vault


def sweep(vault: Vault) -> None:
    """Do everything that is due now."""
    unfinished = [holding.sweep for holding in HOLDINGS if holding.sweep]
    reviewing_more = True
    while unfinished:
        reviewing_more = reviewing_more and reviewing.sweep(vault, files=False)
        destruction.scrub(vault, 0.05)  # every writer waits meanwhile
        if revocations.deliver(vault) == "pending":
            raise Unavailable("revocations cannot be delivered to the store")
        unfinished = [work for work in unfinished if work(vault) or reviewing_more]


def sweep_files(vault: Vault) -> None:
    """Do what is due and has to go through whole files, which `sweep` leaves so that nothing waits behind it."""
    more = True
    while more:
        contents.shred(vault)
        done = (
            reviewing.finish_erasures(vault),
            reencryption.reencrypt_stale_file(vault),
            earlier_files.reencrypt_stale(vault),
        )
        more = any(done)


def notify(vault: Vault) -> None:
    """Tell others what is due now."""
    for holding in HOLDINGS:
        if holding.notify:
            holding.notify(vault)

"""When the sweeper works."""

import logging
import threading
from collections.abc import Callable

from pep.base.errors import Unavailable
from pep.lifecycle.sweeper import notify, sweep
from pep.vault import Vault

_log = logging.getLogger("sayso.sweeper")


def run(vault: Vault, stop: threading.Event) -> None:
    # In a thread of its own, so that a slow service never holds up a revocation or a re-encryption.
    threading.Thread(target=_repeat, args=(notify, vault, stop), name="webhooks", daemon=True).start()
    _repeat(sweep, vault, stop)


def _repeat(work: Callable[[Vault], None], vault: Vault, stop: threading.Event) -> None:
    while not stop.wait(vault.settings.sweep_seconds):
        try:
            work(vault)
        except Unavailable as error:
            _log.warning("the sweep will be tried again: %s", error)
        except Exception:  # noqa: BLE001 - the sweeper must outlive any one fault
            _log.exception("the sweep failed")

"""When the sweeper works."""

import logging
import threading
from collections.abc import Callable

from pep.base.errors import Unavailable
from pep.lifecycle.sweeper import notify, sweep, sweep_files
from pep.notify import messages
from pep.vault import Vault

_log = logging.getLogger("sayso.sweeper")


def run(vault: Vault, stop: threading.Event) -> None:
    # In threads of their own, so that no slow service, mail server or large file holds up anything else.
    for name, work in ("webhooks", notify), ("mail", messages.deliver), ("files", sweep_files):
        threading.Thread(target=_repeat, args=(work, vault, stop), name=name, daemon=True).start()
    _repeat(sweep, vault, stop)


def _repeat(work: Callable[[Vault], None], vault: Vault, stop: threading.Event) -> None:
    while not stop.wait(vault.settings.sweep_seconds):
        try:
            work(vault)
        except Unavailable as error:
            _log.warning("the sweep will be tried again: %s", error)
        except Exception:  # noqa: BLE001 - the sweeper must outlive any one fault
            _log.exception("the sweep failed")

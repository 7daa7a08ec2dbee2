"""What one process remembers about one vault."""

import threading
from collections.abc import Callable
from typing import TypeVar
from weakref import WeakKeyDictionary

from pep.settings import Home
from pep.vault.opened import Vault

_T = TypeVar("_T")


def per_vault(make: Callable[[Home], _T]) -> Callable[[Vault], _T]:
    """Call `make` once for each vault, when its result is first needed."""
    made: WeakKeyDictionary[Vault, _T] = WeakKeyDictionary()
    lock = threading.Lock()

    def get(vault: Vault) -> _T:
        if (known := made.get(vault)) is not None:
            return known
        with lock:
            if vault not in made:
                made[vault] = make(vault.home)
            return made[vault]

    return get

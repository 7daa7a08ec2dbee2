"""An opened home folder, and its transactions."""

from pep.vault.opened import Transaction, Vault

__all__ = ["Transaction", "Vault"]

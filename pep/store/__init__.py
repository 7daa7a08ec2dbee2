"""The blind store: ciphertext under random ids, and the PEP's public key."""

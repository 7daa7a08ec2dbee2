"""The life of a record: register, release, change, re-encrypt, erase."""

"""What keeps a record, or part of it, from being removed. It is in the profile, so a decision needs no query."""

import msgspec


class Retention(msgspec.Struct, frozen=True, omit_defaults=True):
    pass

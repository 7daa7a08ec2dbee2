"""How an application treats its databases."""

from functools import partial

import msgspec
from flask import Flask

from pep.api import health
from pep.database.backend import Limits
from pep.database.retries import retrying
from pep.settings import Settings


def serve(app: Flask, settings: Settings) -> None:
    """Call it last. What comes before may take long, and may read from a standby."""
    limits = msgspec.convert(settings.database, Limits, from_attributes=True)
    for database in health.databases(app).values():
        database.serve(limits)
    app.dispatch_request = partial(retrying, app.dispatch_request)  # type: ignore[method-assign]

"""What an admin calls to keep a record from being erased."""

from pep.api import admin
from pep.web import guards
from pep.web.routes import Area

area = Area("holds", admin.TAG, guards.allow)

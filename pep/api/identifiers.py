"""One person, several numbers: what an admin calls to rename, link and merge."""

from pep.api import admin
from pep.web import guards
from pep.web.routes import Area

area = Area("identifiers", admin.TAG, guards.allow)

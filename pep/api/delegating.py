"""Who acts for whom."""

from pep.api import admin
from pep.web import guards
from pep.web.routes import Area

area = Area("delegating", admin.TAG, guards.allow)

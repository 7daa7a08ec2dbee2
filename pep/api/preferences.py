"""A yes or no to a purpose, from the front desk or from the person."""

from pep.api import admin
from pep.web import guards
from pep.web.routes import Area

area = Area("preferences", admin.TAG, guards.allow)

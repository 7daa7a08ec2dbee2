from flask import Blueprint

routes = Blueprint("bulk", __name__)

from flask import Blueprint

routes = Blueprint("sign_in", __name__)

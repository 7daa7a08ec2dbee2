"""The OpenAPI description of an application: a table for each area, and the code that assembles them.

The store's process loads all of this, so nothing here imports a route. A request's type is read off its view.
"""

"""The pages at /portal, on which a person controls their data. They call the same functions as the API."""

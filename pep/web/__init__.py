"""What the routes and the pages share: guards, bodies, problems, and the description of the API."""

"""The routes: each reads a form, calls a function and fills a template."""

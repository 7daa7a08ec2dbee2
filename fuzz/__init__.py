"""Coverage-guided fuzzing of Sayso's own parsers. See README.md.

A harness is a module with `seeds()`, `WORDS` for the dictionary, and `check(data)`, which raises on a finding and
otherwise says whether the input was accepted. Only `__main__` needs atheris.
"""

HARNESSES = ("privacy_policies", "xacml_policies", "xacml_values", "xacml_json", "tickets", "cells")

"""Every bound on size and work. docs/reference/xacml.md states them."""

from pdp.xacml.results import Abandoned

POLICY_BYTES = 128 * 1024 * 1024
POLICY_DEPTH = 50
EXPRESSION_DEPTH = 100
REQUEST_BYTES = 1024 * 1024
DECISIONS = 1_000
STEPS = 1_000_000
PATTERN_LENGTH = 2_000
TRANSLATED_PATTERN = 200_000
XPATH_LENGTH = 1_000
CONTENT_NODES = 50_000
STRING_LENGTH = 1024 * 1024
INTEGER_DIGITS = 1_000
NESTED_DECISIONS = 4


class Budget:
    """The work left to one request, shared by all its decisions. It counts steps, so answers never depend on load."""

    __slots__ = ("left",)

    def __init__(self) -> None:
        self.left = STEPS

    def spend(self, steps: int) -> None:
        self.left -= steps
        if self.left < 0:
            raise Abandoned(f"the request needs more than {STEPS:,} steps of work")

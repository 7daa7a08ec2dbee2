"""Sets of points in a product of small domains, as reduced, ordered decision diagrams (Bryant, 1986).

A variable's values are 0, 1, 2 and so on, and an edge carries a bit mask of them. Equal sets are the same object.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

MAX_STEPS = 2_000_000

_AND, _OR, _MINUS = range(3)


class TooLarge(Exception):
    """The question cannot be answered within the bounds. The argument names the bound."""


class Budget:
    def __init__(self) -> None:
        self._left = MAX_STEPS

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise TooLarge(f"{MAX_STEPS:,} steps")


class Region:
    """A set, with the operators of one. `edges` maps what remains of it to the values of `variable` that lead there."""

    __slots__ = ("_diagram", "edges", "variable")

    def __init__(self, diagram: "Diagram", variable: int, edges: Mapping["Region", int]) -> None:
        self._diagram = diagram
        self.variable = variable
        self.edges = edges

    def __and__(self, other: "Region") -> "Region":
        return self._diagram.apply(_AND, self, other)

    def __or__(self, other: "Region") -> "Region":
        return self._diagram.apply(_OR, self, other)

    def __sub__(self, other: "Region") -> "Region":
        return self._diagram.apply(_MINUS, self, other)

    def __invert__(self) -> "Region":
        return self._diagram.everything - self

    def __le__(self, other: "Region") -> bool:
        return not self - other

    def __contains__(self, point: Sequence[int]) -> bool:
        region = self
        while region.edges:
            value = point[region.variable]
            region = next(rest for rest, mask in region.edges.items() if mask >> value & 1)
        return bool(region)

    def __bool__(self) -> bool:
        return self is not self._diagram.nothing


class Diagram:
    """All the regions over variables that have these numbers of values."""

    def __init__(self, sizes: Sequence[int], budget: Budget) -> None:
        self._full = [(1 << size) - 1 for size in sizes]
        self._budget = budget
        self._regions: dict[tuple[int, frozenset[tuple[Region, int]]], Region] = {}
        self._results: dict[tuple[int, Region, Region], Region] = {}
        self.nothing = Region(self, len(sizes), {})
        self.everything = Region(self, len(sizes), {})

    def where(self, variable: int, values: int) -> Region:
        full = self._full[variable]
        edges = {self.everything: values & full, self.nothing: full & ~values}
        return self._region(variable, {rest: mask for rest, mask in edges.items() if mask})

    def union(self, regions: Iterable[Region]) -> Region:
        """In pairs, since adding them one at a time takes quadratic time."""
        left = list(dict.fromkeys(regions)) or [self.nothing]
        while len(left) > 1:
            left = [a | b for a, b in zip(left[::2], [*left[1::2], self.nothing], strict=False)]
        return left[0]

    def intersection(self, regions: Iterable[Region]) -> Region:
        common = self.everything
        for region in regions:
            common &= region
        return common

    def branches(self, region: Region, variable: int) -> Mapping[Region, int]:
        """As `edges`, also for a region that does not depend on the variable. It must depend on no earlier one."""
        return region.edges if region.variable == variable else {region: self._full[variable]}

    def fixed(self, region: Region, values: Mapping[int, int]) -> Region:
        """What the other variables must be, given these."""
        done: dict[Region, Region] = {}

        def fix(region: Region) -> Region:
            if region.edges and region not in done:
                self._budget.spend(len(region.edges))
                edges: dict[Region, int] = {}
                chosen = 1 << values[region.variable] if region.variable in values else -1
                for rest, mask in region.edges.items():
                    if mask & chosen:
                        rest = fix(rest)
                        edges[rest] = edges.get(rest, 0) | mask
                done[region] = self._region(region.variable, edges)
            return done.get(region, region)

        return fix(region)

    def cheapest(self, region: Region, cost: Callable[[int, int], int]) -> list[int]:
        """A point of a region that is not empty. `cost(variable, value)` is 0 for value 0, and never falls with it."""
        best: dict[Region, tuple[int, int, Region]] = {self.everything: (0, 0, self.everything)}

        def price(region: Region) -> int:
            if region not in best:
                self._budget.spend(len(region.edges))
                options = []
                for rest, mask in region.edges.items():
                    if rest:
                        value = (mask & -mask).bit_length() - 1
                        options.append((cost(region.variable, value) + price(rest), value, rest))
                best[region] = min(options, key=lambda option: option[:2])
            return best[region][0]

        price(region)
        point = [0] * len(self._full)
        while region.edges:
            _, point[region.variable], region = best[region]
        return point

    def apply(self, operation: int, a: Region, b: Region) -> Region:
        nothing, everything = self.nothing, self.everything
        if operation == _MINUS:
            if a is b or a is nothing or b is everything:
                return nothing
            if b is nothing:
                return a
        else:
            neutral, absorbing = (everything, nothing) if operation == _AND else (nothing, everything)
            if a is b or a is absorbing or b is neutral:
                return a
            if b is absorbing or a is neutral:
                return b
        result = self._results.get((operation, a, b))
        if result is None:
            variable = min(a.variable, b.variable)
            ours, theirs = self.branches(a, variable), self.branches(b, variable)
            self._budget.spend(4 + len(ours) + len(ours) * len(theirs) // 8)
            edges: dict[Region, int] = {}
            for rest_of_a, some in ours.items():
                for rest_of_b, others in theirs.items():
                    if common := some & others:
                        rest = self.apply(operation, rest_of_a, rest_of_b)
                        edges[rest] = edges.get(rest, 0) | common
            result = self._results[operation, a, b] = self._region(variable, edges)
        return result

    def _region(self, variable: int, edges: Mapping[Region, int]) -> Region:
        if len(edges) == 1:
            return next(iter(edges))
        key = (variable, frozenset(edges.items()))
        if key not in self._regions:
            self._regions[key] = Region(self, variable, edges)
        return self._regions[key]


def mask_of(values: Iterable[int]) -> int:
    mask = 0
    for value in values:
        mask |= 1 << value
    return mask


def values_of(mask: int) -> list[int]:
    return [value for value, bit in enumerate(reversed(f"{mask:b}")) if bit == "1"]

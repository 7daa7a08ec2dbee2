"""Sets of characters, as both syntaxes of patterns make them and RE2 takes them."""

# Sorted, disjoint, half-open runs of code points.
Ranges = list[tuple[int, int]]

_END = 0x110000


def union(ranges: Ranges) -> Ranges:
    merged: Ranges = []
    for start, stop in sorted(ranges):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def complement(ranges: Ranges) -> Ranges:
    edges = [0, *(edge for run in union(ranges) for edge in run), _END]
    return [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]


def unicode_property(name: str) -> Ranges:
    from elementpath.regex import RegexError, unicode_subset

    try:
        points = unicode_subset(name).codepoints
    except (RegexError, KeyError):
        raise ValueError(f"{name} is not a Unicode category or block") from None
    return [(point, point + 1) if isinstance(point, int) else (point[0], point[1]) for point in points]


def single(character: str) -> Ranges:
    return [(ord(character), ord(character) + 1)]


def write(ranges: Ranges) -> str:
    if not ranges:
        return r"[^\x00-\x{10ffff}]"
    return "[" + "".join(rf"\x{{{start:x}}}-\x{{{stop - 1:x}}}" for start, stop in ranges) + "]"


def runs(ends: str) -> Ranges:
    """Each pair of characters is the first and the last of a run."""
    return union([(ord(first), ord(last) + 1) for first, last in zip(ends[::2], ends[1::2], strict=True)])


def without(ranges: Ranges, removed: Ranges) -> Ranges:
    return complement(complement(ranges) + removed)

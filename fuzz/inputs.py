"""What the harnesses share: where seeds come from, and how one input holds several documents."""

from datetime import UTC, datetime
from pathlib import Path

POLICIES = Path(__file__).parent.parent / "policies"
# Other people's test data. Without it there are fewer seeds.
SHARED = POLICIES.parent.parent / "shared"
NOW = datetime(2026, 3, 2, 1, tzinfo=UTC)

SEPARATOR = b"\n\f\n"
_LARGEST = 24_000


def join(*parts: bytes) -> bytes:
    return SEPARATOR.join(parts)


def split(data: bytes, count: int) -> list[bytes]:
    """Exactly `count` parts, of which the last may be empty."""
    return (data.split(SEPARATOR, count - 1) + [b""] * count)[:count]


def files(folder: Path, pattern: str) -> list[Path]:
    """Those that are small enough to fuzz quickly."""
    return [path for path in sorted(folder.glob(pattern)) if path.stat().st_size <= _LARGEST]

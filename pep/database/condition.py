"""What can be found out about a database."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Condition:
    fault: str | None = None
    """Why a write would fail now."""
    reachable: bool = True
    read_only: bool = False
    version: str = ""
    clock: float | None = None
    """PostgreSQL's own, in Unix seconds."""
    standbys: int = 0
    """Those that are connected, or have a slot."""
    synchronous: bool = False
    """Whether a commit waits for a standby."""
    fsync: bool = True
    pooled: bool = False
    """Whether there is a pooler such as PgBouncer in between."""
    wal_reset_bug: bool = False
    """Whether this SQLite has it. Sayso keeps clear of it, but another program that writes the file would not."""

    @property
    def asynchronous(self) -> bool:
        return self.standbys > 0 and not self.synchronous

    @property
    def warnings(self) -> list[str]:
        """Each goes on from "the keys database"."""
        found = {
            "has standbys and none is synchronous, so a failover can lose writes, withdrawals and audit entries; "
            "set synchronous_standby_names": self.asynchronous,
            "runs with fsync off, so a power cut can lose or damage it; turn fsync on": not self.fsync,
        }
        return [warning for warning, applies in found.items() if applies]

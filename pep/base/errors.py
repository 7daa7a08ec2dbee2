"""What the enforcement point refuses or cannot do, by cause. No message holds an identifier or a value."""


class SaysoError(Exception):
    """The base of every error that `pep` raises on purpose."""


class SetupError(SaysoError):
    """The home folder, its settings, keys or databases are not fit to run on."""


class InvalidInput(SaysoError):
    """What was sent is well formed but cannot be accepted."""


class TooLarge(InvalidInput):
    """What was sent is past a documented limit."""


class ChooseIdentity(InvalidInput):
    """The user can use several identities here and now, and named none."""

    def __init__(self, identities: list[str]) -> None:
        super().__init__(identities)
        self.identities = identities

    def __str__(self) -> str:
        return f"you can use several identities here and now; set `identity` to one of {', '.join(self.identities)}"


class Unauthenticated(SaysoError):
    """The credential is missing, unknown, expired or revoked."""


class Forbidden(SaysoError):
    """The credential is good, but not for this."""


class NotFound(SaysoError):
    """There is no such thing. Never raised to a service about a subject."""


class Conflict(SaysoError):
    """It exists already."""


class LostUpdate(SaysoError):
    """Somebody else changed it since the caller read it."""


class TooManyRequests(SaysoError):
    """A limit on the rate was reached. `seconds` is how long to wait."""

    def __init__(self, message: str, seconds: int) -> None:
        super().__init__(message, seconds)
        self.seconds = seconds

    def __str__(self) -> str:
        return str(self.args[0])


class Unavailable(SaysoError):
    """A database, the store or the server cannot be used now. Nothing was released; try again."""


class Corrupt(SaysoError):
    """Stored data does not open under its key, or is not what was written."""


class UnknownVersion(Corrupt):
    """It is in a later format, or too damaged to tell. Nothing of it is used."""


class TicketRefused(SaysoError):
    """The store will not honor a ticket. `reason` is one word, listed in docs/reference/protocol.md."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[1])


class RequestFailed(SaysoError):
    """The server answered the client with an error. `problem` is its RFC 9457 document."""

    def __init__(self, status: int, problem: dict[str, object]) -> None:
        super().__init__(status, problem)
        self.status = status
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.status}: {self.problem.get('detail', 'the server gave no reason')}"

"""The RFC 9457 problems, and which of them an operation can answer with."""

from http import HTTPStatus

from pep.http.openapi.operation import IF_MATCH, Operation
from pep.http.openapi.schemas import Schema, fields, many, named, noted, one_of, or_null, text, whole

_MISTAKE = named(
    "Mistake",
    fields(
        file=text("policy"),
        line=or_null(whole(2)),
        message=text('the catalog has no attribute "emial"'),
        hint=text('did you mean "email"?'),
        excerpt=text('<Permit group="e-commerce" read="emial"/>'),
    ),
)
_REASON = one_of("signature", "store", "expired", "holder", "clock", "cell", "revoked", "gone")

PROBLEM: Schema = named(
    "Problem",
    fields(
        {
            "errors": noted("With 422: each mistake in a policy.", many(_MISTAKE)),
            "identities": noted("With 422: those from which to choose an `identity`.", many(text("kim-on-call"))),
            "reason": noted("With 403: why the store refuses a ticket.", _REASON),
        },
        type=text("about:blank"),
        title=text("Not Found"),
        status=whole(404, minimum=400, maximum=599),
        detail=noted("The place and the cause.", text("you have no such card")),
    ),
)

MEANINGS = {
    400: "The body is not JSON, or has a key twice.",
    401: "The credential is missing, unknown, expired or revoked.",
    403: "The credential has another role.",
    404: "There is no such thing.",
    406: "`Accept` rules out every form of the answer.",
    409: "It conflicts with what is there.",
    412: "`If-Match` is not the ETag as it is now.",
    413: "Something is past a limit.",
    415: "The `Content-Type` is not one that this route takes.",
    422: "The body or a parameter is invalid.",
    429: "A rate limit was reached.",
    500: "The server failed, and released nothing.",
    503: "A database, the store or a provider is down. Nothing was released.",
}


def example(status: int) -> dict[str, object]:
    return {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": MEANINGS[status]}


def of(operation: Operation, *, has_body: bool, has_vault: bool) -> dict[int, str]:
    """Without a vault there are no other roles, no rate limits and no database."""
    places = {parameter["in"] for parameter in operation.parameters}
    follow = {
        (500,): True,
        (401,): bool(operation.roles),
        (403, 429, 503): bool(operation.roles) and has_vault,
        (400, 413, 422): has_body,
        (404,): "path" in places,
        (412,): IF_MATCH in operation.parameters,
    }
    usual = {status: MEANINGS[status] for statuses, holds in follow.items() if holds for status in statuses}
    return {status: why for status, why in sorted({**usual, **operation.refusals}.items()) if why}

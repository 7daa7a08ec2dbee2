"""Health, metrics, public keys and this description."""

from pep.http.openapi.operation import ANYONE, Content, Operation, parameter
from pep.http.openapi.schemas import fields, flag, many, named, one_of, text
from pep.http.openapi.vocabulary import PUBLIC_KEY

TAG = "Server"

_DOWN = {503: "A database is down."}
_KEY = fields(
    kty=one_of("OKP"),
    crv=one_of("Ed25519"),
    x=text(PUBLIC_KEY),
    kid=text("kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"),
    use=one_of("sig"),
    alg=one_of("EdDSA"),
)
_DOCUMENT = fields(openapi=text("3.1.0")) | {"additionalProperties": True}

OPERATIONS = {
    "GET /healthz": Operation("getHealth", "Check that the process answers", ANYONE, fields(status=one_of("ok"))),
    "GET /readyz": Operation(
        "getReadiness", "Check that a request could be served", ANYONE, fields(status=one_of("ready")), refusals=_DOWN
    ),
    "GET /metrics": Operation(
        "getMetrics",
        "Get the metrics, for Prometheus",
        ANYONE,
        (Content("text/plain", {"type": "string"}, "# HELP ...\n# TYPE ...\n"),),
    ),
    "GET /openapi.json": Operation("getOpenApi", "Get this description", ANYONE, _DOCUMENT),
    "GET /.well-known/jwks.json": Operation(
        "getSigningKeys",
        "Get the keys that verify tickets, receipts, envelopes and events",
        ANYONE,
        named("KeySet", fields(keys=many(named("Key", _KEY)))),
        parameters=(parameter("query", "retired", "Also list the keys that no longer sign.", flag(True)),),
        refusals=_DOWN,
    ),
}

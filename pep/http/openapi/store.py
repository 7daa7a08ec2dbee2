"""The store, which holds ciphertext and knows nobody."""

from pep.http.openapi.operation import ANYONE, Content, Operation
from pep.http.openapi.schemas import example_of, fields, keyed, named, noted
from pep.http.openapi.vocabulary import BYTES, ID, JWT
from pep.store.orders import Order

TAG = "Store"

_CELLS = named("Cells", fields(cells=noted("Ciphertext, by the cell's id.", keyed(example_of(ID), BYTES))))
_DOWN = "The store's database is down."

OPERATIONS = {
    "POST /store/v1/fetch": Operation(
        "fetchCells",
        "Fetch the cells that a ticket names",
        ANYONE,
        _CELLS,
        description="Send no bearer token. `proof` is a `sayso-proof+jwt`, signed with the holder's key.",
        example={"ticket": example_of(JWT), "proof": example_of(JWT)},
        refusals={403: "The ticket is refused, for `reason`.", 503: _DOWN},
    ),
    "POST /store/v1/orders": Operation(
        "obeyOrder",
        "Carry out an order of the PEP",
        ANYONE,
        _CELLS,
        description="Obeying an order twice changes nothing more. The answer has the cells of `get`.",
        takes=(Content("application/json", Order, {"get": [example_of(ID)]}),),
        security="order",
        refusals={400: None, 401: "The PEP did not sign this body, for this store, just now.", 503: _DOWN},
    ),
}

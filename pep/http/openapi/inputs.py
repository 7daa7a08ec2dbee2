"""A view's JSON body. The one type both reads the body and describes it in /openapi.json."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar, get_type_hints

from flask import Response

from pep.http.messages import MAX_BODY_BYTES, body

_View = Callable[..., Response]
_V = TypeVar("_V", bound=_View)
_SHAPE = "body_shape"


def takes_body(limit: int = MAX_BODY_BYTES) -> Callable[[_View], _View]:
    """Hand the view its body as `sent`, read as that parameter's type. It goes below `allow`."""

    def decorate(view: _View) -> _View:
        shape = get_type_hints(view)["sent"]

        @reads_body(shape)
        @wraps(view)
        def reading(*args: object, **kwargs: object) -> Response:
            return view(*args, **kwargs, sent=body(shape, limit))

        return reading

    return decorate


def reads_body(shape: object) -> Callable[[_V], _V]:
    """For a view that reads its body itself."""

    def mark(view: _V) -> _V:
        setattr(view, _SHAPE, shape)
        return view

    return mark


def shape_of(view: object) -> object:
    return getattr(view, _SHAPE, None)

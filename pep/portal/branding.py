"""The organization's logo and color, and the style sheet that carries what a page's own markup may not."""

import logging
from pathlib import Path

from flask import Response, request

from pep.settings.portal import mix
from pep.web.guards import current_vault

_MARK = Path(__file__).parent / "static" / "mark.svg"
_MARK_COLOR = "#0b6470"
_TYPES = {".svg": "image/svg+xml", ".png": "image/png", ".webp": "image/webp"}

_log = logging.getLogger("sayso.portal")


def theme() -> Response:
    """`warn` is when to say that the session is about to end. An animation waits for that, as pages have no script."""
    vault, rules = current_vault(), [_colors()]
    if warn := request.args.get("warn", type=int):
        wait = max(warn - int(vault.clock()), 0)
        rules.append(f".ending p {{ animation: ending 1ms {wait}s forwards; }}")
    return Response("\n".join(rules), mimetype="text/css")


def styles() -> str:
    """All of them, for a page that is saved as a file."""
    return "".join((_MARK.parent / name).read_text() for name in ("frame.css", "parts.css")) + _colors()


def logo() -> Response:
    vault = current_vault()
    settings = vault.settings.portal
    if settings.logo:
        file = vault.home.folder / settings.logo
        try:
            return Response(file.read_bytes(), mimetype=_TYPES.get(file.suffix.lower(), "image/jpeg"))
        except OSError as error:
            _log.warning("`logo` in [portal] cannot be read, so Sayso's own is shown", exc_info=error)
    mark = _MARK.read_text().replace(_MARK_COLOR, settings.color or _MARK_COLOR)
    return Response(mark, mimetype=_TYPES[".svg"])


def _colors() -> str:
    if (color := current_vault().settings.portal.color) is None:
        return ""
    dark, tint = mix(color, "#000000", 0.25), mix(color, "#ffffff", 0.93)
    return f":root {{ --brand: {color}; --brand-dark: {dark}; --brand-tint: {tint}; }}"

"""How a file is sent to the PEP: as the body, with the access in a header."""

UPLOAD_PATH = "/v1/files"
ACCESS_HEADER = "Sayso-Access"
TRAILER_HEADER, TRAILER = "Sayso-Trailer", "sha-256"
"""Says that the content is followed by its digest, which shows that a body of no stated length is whole."""

"""What a server needs to answer XACML and AuthZEN requests, short of HTTP. See docs/reference/xacml-http.md."""

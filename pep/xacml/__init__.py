"""What a server needs to answer XACML and AuthZEN requests, short of HTTP. See docs/xacml-http.md."""

"""The root key, master keys and what is derived from them. The store and the client never import this."""

"""Messages, and the transports that carry and count them. This room imports no other."""

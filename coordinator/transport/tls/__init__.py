"""Between organisations: msgpack frames on websockets, over mutual TLS."""

"""Addresses, the wire format and keys."""

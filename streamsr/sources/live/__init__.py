"""Cameras, network streams and ZeroMQ publishers."""

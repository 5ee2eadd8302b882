"""Pushes live H.264 and AAC to a streaming server or a player."""

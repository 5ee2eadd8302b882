"""Registration: how one frame moved against another."""

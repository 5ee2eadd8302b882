"""What a user can ask for. `groups` declares each setting, and `quantities` parses their text."""

from streamsr.settings.groups import Access, Encoding, Keep, Selection, Settings, Upscaling, Viewers

__all__ = ["Access", "Encoding", "Keep", "Selection", "Settings", "Upscaling", "Viewers"]

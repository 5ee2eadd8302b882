"""Super-resolution from sharp key frames (Ferreira 2015)."""

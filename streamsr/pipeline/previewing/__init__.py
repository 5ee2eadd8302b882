"""What the preview may know of a run, and do to it."""

"""One sharp picture from a few frames of a video, or from a burst of photographs."""

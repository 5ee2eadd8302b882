"""`streamsr demo`: a drawn scene, downscaled and restored."""

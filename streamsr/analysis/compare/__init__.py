"""`streamsr compare`: methods side by side on the user's video."""

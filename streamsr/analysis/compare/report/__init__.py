"""The self-contained page that `streamsr compare` writes."""

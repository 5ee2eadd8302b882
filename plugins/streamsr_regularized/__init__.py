"""Regularised resolution enhancement (Nasonov 2011)."""

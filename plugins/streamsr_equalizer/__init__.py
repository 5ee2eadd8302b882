"""Adaptive equalisers for deblurring (Abreu 2011)."""

"""Bayesian multi-frame super-resolution (Camponez 2012)."""

"""numba loops: arrays in, arrays out, no policy. Every array is contiguous."""

"""The networks that correct the recursion: their weights, their inputs, and the ways to run them."""

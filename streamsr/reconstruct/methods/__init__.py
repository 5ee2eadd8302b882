"""The built-in methods, and the adapters that make a plugin a stream of whole frames."""

"""One picture or an animation as the output."""

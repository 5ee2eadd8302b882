"""What the user adds after the method: sharpening, and the grain that is kept."""

"""The methods, which turn small luma planes into large ones."""

"""Video files, image sequences and pipes."""

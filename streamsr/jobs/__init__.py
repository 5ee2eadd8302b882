"""Files in resumable segments, and batches of them."""

"""Tells progressive, interlaced and telecined video apart, and makes all of them progressive."""

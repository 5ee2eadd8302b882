"""The programmes of an MPEG transport stream, of which PyAV 18 tells nothing."""

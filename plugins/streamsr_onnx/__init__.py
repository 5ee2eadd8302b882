"""Runs single-frame upscaling models in the ONNX format. See docs/methods/onnx.md."""

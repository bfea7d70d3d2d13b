"""Pretrained speaker models, run in onnxruntime."""

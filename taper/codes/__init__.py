"""Encodings below Z2: first quantization, LDPC, graph and linear codes."""

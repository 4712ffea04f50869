"""SDPB: scaling a program for it, its input, running it, and its output."""

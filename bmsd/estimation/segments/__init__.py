"""Cuts the stream into pulses, half-cycles, charges, rests and parking."""

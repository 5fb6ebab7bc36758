"""Streaming transmitters and receivers that know tones and times, but no codes. Frame size changes no result."""

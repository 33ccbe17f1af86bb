"""Runs bmsd on an emulated 64-bit ARM processor, and compares it with x86."""

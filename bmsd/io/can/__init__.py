"""The CAN bus, and the frames that bmsd publishes."""

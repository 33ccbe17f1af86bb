"""Publishes the daemon's figures to an MQTT broker, and announces them to Home Assistant."""

from bmsd.live.mqtt.publisher import publish_forever

__all__ = ["publish_forever"]

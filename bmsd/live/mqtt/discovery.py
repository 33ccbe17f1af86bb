"""The messages from which Home Assistant makes a device and its sensors."""

import json
from math import ceil

from bmsd.estimation.types import Status
from bmsd.io.config.live import MqttSettings
from bmsd.io.state.format import RELEASE
from bmsd.live.mqtt.sensors import SENSORS, Sensor

ONLINE, OFFLINE = "online", "offline"  # Home Assistant's defaults, both for availability and for its own birth
# A broker that restarts can bring back a retained `online` and never send the will, so values also expire.
EXPIRY_INTERVALS, LEAST_EXPIRY_S = 3, 60


def announcements(settings: MqttSettings) -> dict[str, str]:
    """Payloads by topic. Empty if discovery is off."""
    if settings.discovery_prefix is None:
        return {}
    folder = f"{settings.discovery_prefix}/sensor/bmsd_{settings.node_id}"
    return {f"{folder}/{sensor.key}/config": json.dumps(_config(sensor, settings)) for sensor in SENSORS}


def _config(sensor: Sensor, settings: MqttSettings) -> dict[str, object]:
    """Home Assistant runs the templates, so they hold nothing of the user's."""
    device_id, state_topic, value = f"bmsd_{settings.node_id}", f"{settings.topic}/state", f"value_json.{sensor.key}"
    config = {
        "name": sensor.name,
        "unique_id": f"{device_id}.{sensor.key}",  # no node id has a dot, so two packs' ids cannot run together
        "device": {"identifiers": [device_id], "name": settings.name, "model": "bmsd", "sw_version": RELEASE},
        "origin": {"name": "bmsd", "sw_version": RELEASE},
        "state_topic": state_topic,
        "value_template": f"{{{{ {value} }}}}",
        "availability": [
            {"topic": f"{settings.topic}/availability"},
            {"topic": state_topic, "value_template": f"{{{{ '{OFFLINE}' if {value} is none else '{ONLINE}' }}}}"},
        ],
        "availability_mode": "all",
        "expire_after": max(LEAST_EXPIRY_S, ceil(EXPIRY_INTERVALS * settings.interval_s)),
        "unit_of_measurement": sensor.unit,
        "device_class": sensor.device_class,
        "state_class": sensor.state_class,
        "suggested_display_precision": sensor.decimals,
        "options": list(Status) if sensor.device_class == "enum" else None,
        "entity_category": "diagnostic" if sensor.diagnostic else None,
    }
    return {key: setting for key, setting in config.items() if setting is not None}

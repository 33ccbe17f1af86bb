"""`bmsd serve`: the live page, its history and MQTT, in a process apart from the daemon."""

"""What Linux says of the adapter, before anything listens to it. It changes nothing."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

from bmsd.io.can.bus import SPI_DEVICE, Settings
from bmsd.onboarding.finding import Finding, Level

SYS = Path("/sys")
QUEUE_FRAMES = 32
SPI_OFF = "SPI is off. Add dtparam=spi=on to /boot/firmware/config.txt, and reboot."
OVERLAY = "dtoverlay=mcp2515-can0,oscillator=16000000,interrupt=25"
TERMINATION = "With the power off, CAN-H to CAN-L must measure 60 ohms: 120 lacks a terminator, 40 has one too many."


def check_link(settings: Settings, burst: int) -> list[Finding]:
    """Only what is wrong. `burst` is the number of frames in an estimate."""
    interface, channel = settings["interface"], str(settings.get("channel", ""))
    if interface == "socketcan":
        found = _socketcan(channel, settings.get("bitrate"), burst)
    elif interface == "mcp2515" and not os.path.exists(channel := channel or SPI_DEVICE):
        found = [(Level.FAIL, f"there is no {channel}. {_no_spidev()}")]
    elif interface == "slcan" and "://" not in channel and not os.path.exists(channel.partition("@")[0]):
        remedy = "Plug the adapter in, and set bus.channel to its name in /dev/serial/by-id."
        found = [(Level.FAIL, f"there is no device {channel!r}. {remedy}")]
    else:
        found = []
    return [Finding("Interface", *each) for each in found]


def timing_remedy(settings: Settings) -> str:
    """For a bus that gives errors, or nothing."""
    crystal = ""
    if settings["interface"] == "mcp2515":
        crystal = " and that bus.crystal_hz is the figure on the board's crystal"
    elif settings["interface"] == "socketcan":
        details = _can_details(describe_link(settings["channel"]))
        if details.get("bittiming_const", {}).get("name") == "mcp251x" and (clock_hz := details.get("clock")):
            mhz = 2 * clock_hz / 1e6  # the chip halves its crystal
            crystal = f" and that the board's crystal is marked {mhz:g} MHz, as oscillator= in config.txt says"
    return f"Check that the bus runs at {settings.get('bitrate')} bit/s{crystal}. {TERMINATION}"


def describe_link(name: str) -> dict[str, Any]:
    """Empty if `ip` cannot tell."""
    program = shutil.which("ip", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin") or "ip"
    try:
        said = subprocess.run([program, "-details", "-json", "link", "show", "dev", name], capture_output=True)
        return dict(json.loads(said.stdout)[0])
    except (OSError, ValueError, LookupError):
        return {}


def _can_details(link: dict[str, Any]) -> dict[str, Any]:
    return dict(link.get("linkinfo", {}).get("info_data", {}))


def _socketcan(name: str, bitrate: int | None, burst: int) -> list[tuple[Level, str]]:
    if not os.path.exists(SYS / "class/net" / name):
        return [(Level.FAIL, f"there is no link {name}. {_no_link()}")]
    if not (link := describe_link(name)):
        return [(Level.UNKNOWN, f"the settings of {name} cannot be read. Install iproute2.")]
    details = _can_details(link)
    # restart-ms stands apart: where the driver refuses it, as gs_usb does, the rest of that command is lost too.
    steps = ("type can restart-ms 100", f"up txqueuelen {QUEUE_FRAMES} type can bitrate {bitrate}")
    by_hand = "; ".join(f"sudo ip link set {name} {step}" for step in ("down", *(steps if details else ["up"])))
    remedy = f"Run sudo bmsd-apply-config, or by hand: {by_hand}"
    if "UP" not in link.get("flags", ()):
        return [(Level.FAIL, f"{name} is down. {remedy}")]
    if not details:  # a virtual link
        return []
    rate = details.get("bittiming", {}).get("bitrate") or details.get("bittiming_bitrate")
    if rate and bitrate and abs(rate / bitrate - 1) > 0.01:
        return [(Level.FAIL, f"{name} runs at {rate} bit/s, not {bitrate}. Correct bus.bitrate, or the link. {remedy}")]
    found = []
    if (state := details.get("state")) in ("ERROR-WARNING", "ERROR-PASSIVE", "BUS-OFF"):
        settings = {"interface": "socketcan", "channel": name, "bitrate": bitrate}
        level = Level.WARN if state == "ERROR-WARNING" else Level.FAIL
        found.append((level, f"{name} is {state.lower()}. {timing_remedy(settings)}"))
    if burst and "LISTEN-ONLY" in details.get("ctrlmode", ()):
        found.append((Level.WARN, f"{name} is listen-only, so no estimate goes out. Undo that, or set publish: false."))
    elif 0 < (queue := link.get("txqlen", 0)) < burst:
        remedy = f"Run: sudo ip link set {name} txqueuelen {QUEUE_FRAMES}"
        found.append((Level.WARN, f"{name} queues {queue} frames, and an estimate is {burst}. {remedy}"))
    return found


def _spi_devices() -> str:
    """Their kinds, such as `spi:spidev` and `spi:mcp2515`."""
    return " ".join(path.read_text() for path in SYS.glob("bus/spi/devices/*/modalias"))


def _no_link() -> str:
    kinds = SYS.glob("class/net/*/type")
    if others := sorted(path.parent.name for path in kinds if path.read_text().strip() == "280"):  # ARPHRD_CAN
        return f"Set bus.channel to one that there is: {', '.join(others)}."
    if "mcp25" in (devices := _spi_devices()):
        return "The kernel looked for an MCP2515 and got no answer. Check its supply and SPI wires; see dmesg."
    cause, lines = ("", OVERLAY) if devices else (" SPI is off:", f"dtparam=spi=on and {OVERLAY}")
    return (
        f"Plug in the adapter, if it is for USB. For an MCP2515,{cause} add {lines} (with your crystal's frequency) "
        "to /boot/firmware/config.txt, and reboot."
    )


def _no_spidev() -> str:
    if "mcp25" in (devices := _spi_devices()):
        return "The kernel's driver has the chip. Use interface: socketcan, or remove the mcp2515 overlay."
    return "Set bus.channel to one of /dev/spidev*." if devices else SPI_OFF

"""Finds the timing at which an MCP2515 hears the vehicle. Only with the spidev driver, where the chip is known to
be listening only: any other adapter at a wrong rate might destroy the bus's frames."""

from contextlib import suppress
from itertools import product

from bmsd.errors import InputError
from bmsd.io.config.settings import Config
from bmsd.onboarding.listen import listen
from bmsd.onboarding.survey import Reading

CRYSTALS_HZ = (8_000_000, 16_000_000, 12_000_000, 20_000_000)
BITRATES = (500_000, 250_000, 125_000, 1_000_000)
TRY_S = 1.2


def search_timing(config: Config, seconds: float) -> str:
    """The remedy; empty if no timing is heard."""
    vehicle, crystal_hz, bitrate = config.need_vehicle(), config.bus["crystal_hz"], config.bus["bitrate"]
    # The chip knows only the ratio of the two, so several pairs are one timing.
    timings: dict[float, list[dict[str, int]]] = {}
    for hz, rate in product(dict.fromkeys((crystal_hz, *CRYSTALS_HZ)), dict.fromkeys((bitrate, *BITRATES))):
        timings.setdefault(hz / rate, []).append({"crystal_hz": hz, "bitrate": rate})
    del timings[crystal_hz / bitrate]
    for pairs in timings.values():
        with suppress(InputError):  # a rate that this crystal cannot make
            survey = listen(config.bus | pairs[0], "bus", vehicle.signal_ids, min(seconds, TRY_S), False, None)
            if (reading := Reading(survey, vehicle)).valid and reading.dropped_fraction < 0.5:
                pairs.sort(key=lambda pair: pair["bitrate"] != bitrate)
                choices = (f"crystal_hz: {pair['crystal_hz']} and bitrate: {pair['bitrate']}" for pair in pairs)
                return f"It is heard with {', or with '.join(choices)}. Set the pair that has the board's crystal."
    return ""

"""A coulomb counter that takes its first voltage for the OCV."""

from tools.benchmarks.contenders import Setup, Step


def start(setup: Setup) -> Step:
    soc, last_s = None, 0.0

    def step(time_s: float, current_a: float, voltage_v: float, temperature_c: float) -> float:
        nonlocal soc, last_s
        if soc is None:
            soc = setup.tables.drawn_soc(setup.tables.rested_soc(voltage_v / setup.series))
        else:
            soc += current_a * (time_s - last_s) / 3600 / setup.pack_ah
        last_s = time_s
        return soc

    return step

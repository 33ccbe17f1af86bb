"""Patterns of use: the weather, the load and the charger, and which rows reach the log."""

import math

import numpy as np
from numpy.random import Generator

from tools.proving_ground.cell import HOUR_S, TAPER_END_RATE, Cell
from tools.proving_ground.physics import Floats

DAY_S = 24 * HOUR_S

AMBIENT_C = (5.0, 32.0)
SEASON_C = (11.0, 26.0)
WEATHER_SPREAD_C = 4.0
DAILY_SWING_C = 3.0
WARMEST_HOUR = 15
THERMAL_LAG_S = 3 * HOUR_S
HEATING_C = 25.0  # above ambient, were 1C held until the temperature settled

START_SOC = (0.6, 0.85)
UNLOGGED_STEP_S = 120.0

TRIP_ROW_S = 2.0
TRIPS_A_DAY = (2, 4)
TRIP_S = (600.0, 2400.0)
DEPARTURE_HOURS = (7.0, 19.0)
SHORTEST_STOP_S = 900.0
RESTED_START_SHARE = 0.6
RESTED_START_S = (4.0, 12.0)
ACCESSORY_RATE = (0.005, 0.03)
CRUISE_RATE = (0.12, 0.45)
TRAFFIC_SPREAD = 0.25
# Each phase between two stops: its length, and its load as a multiple of the cruising load.
TRAFFIC_PHASES = (
    ((6.0, 20.0), (2.0, 3.5)),  # pulling away
    ((20.0, 150.0), (0.6, 1.3)),  # cruising
    ((6.0, 16.0), (-2.0, -0.6)),  # regenerating
    ((4.0, 45.0), (0.0, 0.0)),  # standing
)
CAR_FLOOR_SOC = (0.30, 0.45)
CAR_FULL_CHARGES = (1, 2)
CHARGE_TO_SOC = (0.7, 0.9)
CHARGE_RATE = (0.12, 0.35)
CHARGE_ROWS_S = (10.0, 20.0, 30.0)
PLUG_IN_DELAY_S = (60.0, 2 * HOUR_S)
DEEP_RUN_SOC = 0.10

SOLAR_ROW_S = 30.0
SOLAR_FLOOR_SOC = (0.20, 0.35)
SOLAR_FULL_DAYS = (2, 5)
SOLAR_PEAK_SOC = (0.6, 0.9)
SUNNY_PEAK_SOC = 1.5  # more than fits, so that the taper ends before the sun does
SOLAR_LIMIT_RATE = 0.3
HOUSE_RATE = (0.02, 0.028)
APPLIANCES_A_DAY = 6
APPLIANCE_HOURS = (6.0, 22.5)
APPLIANCE_S = (120.0, 1500.0)
APPLIANCE_RATE = (0.04, 0.25)
DAYLIGHT_HOURS = (6.5, 18.5)
CLOUD_S = 600.0
CLOUD_LIGHT = (0.45, 1.0)
SUN_RATES = np.linspace(0.0, 0.6, 121)
GENTLE_TAPER_END_RATE = 0.02

FLEET_ROW_S = 30.0
FLEET_SHIFTS_A_DAY = 2
FLEET_RATE = (0.25, 0.9)
FLEET_CHARGE_RATE = (0.3, 0.7)
FLEET_FLOOR_SOC = (0.35, 0.7)
FLEET_DEEP_SOC = 0.05
LIMP_SOC, LIMP_RATE = 0.25, 0.35  # near empty the van is held back
FLEET_STOP_S = (60.0, HOUR_S)


class Life:
    """A cell in the weather, with the true values of every logged row."""

    def __init__(self, cell: Cell, health: float, days: int, random: Generator) -> None:
        self.cell, self.health, self.days, self.random = cell, health, days, random
        self.time_s = 0.0
        self.rows: list[tuple[float, float, float, float, float]] = []  # time, rate, voltage, temperature, SOC
        self._daily_c: list[float] = random.normal(random.uniform(*SEASON_C), WEATHER_SPREAD_C, days).tolist()
        cell.fill()
        start_soc = random.uniform(*START_SOC)
        while self.soc > start_soc:
            cell.step(-CRUISE_RATE[0], UNLOGGED_STEP_S)
        self.park(DAY_S)
        self.time_s = 0.0

    @property
    def soc(self) -> float:
        return 1 - self.cell.drawn / self.health

    def step(self, rate: float, step_s: float, *, logged: bool = True, ceiling_v: float | None = None) -> float:
        """Let time pass, and return the rate that the cell accepted."""
        cell = self.cell
        rate = cell.step(rate, step_s, ceiling_v)
        self.time_s += step_s
        if logged:
            self.rows.append((self.time_s, rate, cell.voltage_v, cell.temperature_c, self.soc))
        cell.temperature_c += (self._ambient_c() + HEATING_C * rate**2 - cell.temperature_c) * step_s / THERMAL_LAG_S
        return rate

    def park(self, duration_s: float) -> None:
        end_s = self.time_s + round(duration_s)
        while self.time_s < end_s:
            self.step(0.0, min(UNLOGGED_STEP_S, end_s - self.time_s), logged=False)

    def pick_days(self, how_many: tuple[int, int]) -> set[int]:
        count = min(self.days, int(self.random.integers(*how_many, endpoint=True)))
        return set(self.random.choice(self.days, count, replace=False).tolist())

    def _ambient_c(self) -> float:
        swing_c = DAILY_SWING_C * math.cos(math.tau * (self.time_s - WARMEST_HOUR * HOUR_S) / DAY_S)
        return min(max(self._daily_c[int(self.time_s // DAY_S) % self.days] + swing_c, AMBIENT_C[0]), AMBIENT_C[1])


def commute(life: Life) -> None:
    """Drive each day, and charge in the evening if tomorrow's trips would end below the driver's comfort."""
    random, pack = life.random, life.cell.pack
    floor_soc = random.uniform(*CAR_FLOOR_SOC)
    full_days = life.pick_days(CAR_FULL_CHARGES)
    deep_day = life.days // 2 if pack.deep_run else None
    trips = _plan_trips(random)
    for day in range(life.days):
        for hour, trip in zip(np.sort(random.uniform(*DEPARTURE_HOURS, len(trips))), trips, strict=True):
            life.park(max(SHORTEST_STOP_S, day * DAY_S + hour * HOUR_S - life.time_s))
            _drive(life, trip)
        while day == deep_day and life.soc > DEEP_RUN_SOC:
            _drive(life, _plan_trip(random))
        trips = _plan_trips(random)
        needed_soc = floor_soc - sum(trip.sum() for trip in trips) * TRIP_ROW_S / HOUR_S / life.health
        if day in full_days:
            _charge(life, math.inf)
        elif life.soc < needed_soc:
            _charge(life, min(max(random.uniform(*CHARGE_TO_SOC), needed_soc), CHARGE_TO_SOC[1]))


def _plan_trips(random: Generator) -> list[Floats]:
    return [_plan_trip(random) for _ in range(random.integers(*TRIPS_A_DAY, endpoint=True))]


def _plan_trip(random: Generator) -> Floats:
    def rows(range_s: tuple[float, float]) -> int:
        return round(random.uniform(*range_s) / TRIP_ROW_S)

    length, cruise_rate = rows(TRIP_S), random.uniform(*CRUISE_RATE)
    load = [0.0] * rows(RESTED_START_S) if random.random() < RESTED_START_SHARE else []
    while len(load) < length:
        for range_s, multiples in TRAFFIC_PHASES:
            load += [random.uniform(*multiples)] * rows(range_s)
    traction = cruise_rate * np.array(load[:length]) * random.normal(1.0, TRAFFIC_SPREAD, length)
    rates: Floats = -traction - random.uniform(*ACCESSORY_RATE)
    return rates


def _drive(life: Life, trip: Floats) -> None:
    for rate in trip.tolist():
        if life.soc <= DEEP_RUN_SOC:
            return
        life.step(rate, TRIP_ROW_S)


def _charge(life: Life, target_soc: float) -> None:
    life.park(life.random.uniform(*PLUG_IN_DELAY_S))
    rate, row_s = life.random.uniform(*CHARGE_RATE), float(life.random.choice(CHARGE_ROWS_S))
    logged = life.cell.pack.use == "commuter"
    while life.soc < target_soc and life.step(rate, row_s, logged=logged) > TAPER_END_RATE:
        pass


def work_shifts(life: Life, habits: Generator, deep: bool) -> None:
    """A van that is filled after every shift. `habits` are the same at each age; `deep` runs it down once."""
    random = life.random
    drive_rate, charge_rate, floor_soc = (habits.uniform(*x) for x in (FLEET_RATE, FLEET_CHARGE_RATE, FLEET_FLOOR_SOC))
    for shift in range(life.days * FLEET_SHIFTS_A_DAY):
        while life.step(charge_rate, FLEET_ROW_S) > TAPER_END_RATE:
            pass
        life.park(random.uniform(*FLEET_STOP_S))
        end_soc = FLEET_DEEP_SOC if deep and shift == 0 else floor_soc + random.uniform(0.0, 0.12)
        while life.soc > end_soc:
            rate = -drive_rate * max(random.normal(1.0, TRAFFIC_SPREAD), 0.0)
            rate = max(rate, -LIMP_RATE) if life.soc < LIMP_SOC else rate
            if life.step(rate, FLEET_ROW_S) != rate:
                break
        life.park(random.uniform(*FLEET_STOP_S))


def store_solar(life: Life) -> None:
    """Charge from the sun and feed a house. The grid takes over when the store is full or at its reserve."""
    random, ceiling_v = life.random, life.cell.pack.gentle_full_v
    taper_end_rate = GENTLE_TAPER_END_RATE if ceiling_v else TAPER_END_RATE
    floor_soc = random.uniform(*SOLAR_FLOOR_SOC)
    full_days = life.pick_days(SOLAR_FULL_DAYS)
    for day in range(life.days):
        peak_soc = SUNNY_PEAK_SOC if day in full_days else random.uniform(*SOLAR_PEAK_SOC)
        full = False
        for wanted_rate in _plan_solar_day(life, floor_soc, peak_soc).tolist():
            blocked = full if wanted_rate > 0 else life.soc <= floor_soc
            rate = life.step(0.0 if blocked else wanted_rate, SOLAR_ROW_S, ceiling_v=ceiling_v)
            if not blocked and rate < wanted_rate and rate <= taper_end_rate:
                full = True


def _plan_solar_day(life: Life, floor_soc: float, peak_soc: float) -> Floats:
    """Return a day's net rates, with the weakest sun that lifts the store to the peak."""
    random = life.random
    hours = np.arange(0.0, DAY_S, SOLAR_ROW_S) / HOUR_S
    house = np.full(len(hours), random.uniform(*HOUSE_RATE))
    for start in random.uniform(*APPLIANCE_HOURS, APPLIANCES_A_DAY):
        running = (hours >= start) & (hours < start + random.uniform(*APPLIANCE_S) / HOUR_S)
        house[running] += random.uniform(*APPLIANCE_RATE)
    cloud_hours = np.arange(0.0, DAY_S, CLOUD_S) / HOUR_S
    light = np.sin(np.interp(hours, DAYLIGHT_HOURS, (0.0, math.pi)))
    light *= np.interp(hours, cloud_hours, random.uniform(*CLOUD_LIGHT, len(cloud_hours)))
    for sun_rate in SUN_RATES:
        rates: Floats = np.clip(sun_rate * light - house, -SOLAR_LIMIT_RATE, SOLAR_LIMIT_RATE)
        soc = life.soc + np.cumsum(rates) * SOLAR_ROW_S / HOUR_S / life.health
        soc += np.maximum.accumulate(np.maximum(floor_soc - soc, 0.0))  # what the grid supplies
        if soc[hours > DAYLIGHT_HOURS[0]].max() >= peak_soc:
            break
    return rates

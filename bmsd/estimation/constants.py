"""Units and thresholds that several parts of the estimator must agree on.

In names, `_c` is degrees Celsius, `_rate` is C-rate, `_rate_s` is C-rate times seconds and `_per_c` is for each 1C.
"""

DAY_S = 86400.0
YEAR_DAYS = 365.25
ROOM_C = 25.0  # stands in for a temperature that is not known
REST_RATE = 0.02  # a smaller current may be the sensor's offset
LONGEST_GAP_S = 730 * DAY_S  # beyond this a clock has more likely been set
UNKNOWN_GAP_S = 3600.0  # stands in for a gap whose length is not known. It is long enough for any SOC
# A sensor that reads next to nothing for this long is in a pack that stands, and its offset is what it reads.
STANDING_RATE, STANDING_S = 0.002, 600.0

"""The stated limits of lines and assembly trees, which docs/lines.md lists."""

STATIONS = 100
SERVERS = 1000  # at one station
PLACES = 200_000  # in all buffers
WINDOW_STATES = 500_000
ALL_WINDOWS = 3_000_000

EXACT_BY_DEFAULT = 100_000  # states

"""The numbers of the random streams. Each is mixed into a key by `derive`, so no two draws share their numbers.

A changed value changes every episode that uses the stream, and with it the benchmark.
"""

# These branch off an episode's key.
LANDER = 6
RANDOMISATION = 8
FIRST_OF_SEVERAL_LANDERS = 16  # and one more for each further lander

# These branch off a lander's key. The engine takes 0 and the number of each step, so the others are far from those.
SENSORS = 2147483647
ATTITUDE_SENSORS = 2147483646
ATTITUDE_START = 2147483645
SURFACE = 2147483629
RELEASE = 2147483587
CURRICULUM = 2147483579

# These are mixed into a lander's key on the host, by `subkeys`.
TERRAIN_ALBEDO, TERRAIN_SENSOR, TERRAIN_PICTURE = 1, 2, 3
NAVIGATION_START, NAVIGATION_ALBEDO, NAVIGATION_SENSOR, NAVIGATION_PICTURE = 101, 102, 103, 104
USER_COMPONENTS = 201

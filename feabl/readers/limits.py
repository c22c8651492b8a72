"""What no site can have, whether a case or a file says it. Each lies beyond anything on Earth."""

FASTEST_WIND = 150.0
ROUGHEST = 20.0
MOST_LAI = 100.0
LOWEST_GROUND, HIGHEST_GROUND = -500.0, 9000.0
TALLEST_BUILDING = 1000.0

TALLEST_TREE, DENSEST_FOREST = 120.0, 20.0
"""These two are only warned of. The second is a leaf area index."""

"""The mesh seen from above: graded axes, or quadrilaterals that follow footprints."""

"""What follows from a recovered field: derived quantities, stress, limits, estimates and walls."""

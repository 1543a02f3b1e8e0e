"""The public functions: they check a caller's objects, and join the adapters to the plan."""

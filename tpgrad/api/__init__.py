"""The public functions: they check a caller's objects, and join `io` to `recovery`."""

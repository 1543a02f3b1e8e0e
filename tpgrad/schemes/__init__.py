"""The schemes: each builds operators on a geometry, and knows nothing of when it is chosen."""

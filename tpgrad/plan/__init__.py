"""The one place that chooses operators for a field on a geometry, or refuses, and can say why."""

"""Recovery on any mesh, for what has no Kronecker form."""

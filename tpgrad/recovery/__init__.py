"""Gradients, Hessians, nodal values and error estimates, each written once for any domain."""

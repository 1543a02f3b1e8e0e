"""Cells and connectivity: joining points, finding a block, and recovery on any mesh."""

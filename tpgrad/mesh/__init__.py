"""What a mesh is: its elements, its boundary, its repeated points, and the structure in it."""

"""What a mesh is: its cells, faces and lines, its repeated points, and the structure in it."""

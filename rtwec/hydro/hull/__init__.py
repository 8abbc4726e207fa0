"""A body's whole surface, wet and dry, as triangles: from a shape or a mesh file, and checked."""

"""Shapes, meshes and grids. Nothing here knows any physics."""

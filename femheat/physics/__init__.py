"""The problem in physical terms. Nothing here knows a mesh."""

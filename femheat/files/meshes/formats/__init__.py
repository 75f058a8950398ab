"""One module for each family of files.

meshio reads the rarer formats. femheat parses the common ones itself, because meshio loses their
groups or cells: see the head of each module.
"""

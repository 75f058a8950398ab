"""One module for each family of files.

meshio reads VTK and the rarer formats. femheat parses the others itself, because meshio loses
their groups or cells: see the head of each module.
"""

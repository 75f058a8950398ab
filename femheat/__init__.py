"""Heat conduction by finite elements, the method of lines and exact series."""

from femheat.errors import (
    ConvergenceError,
    FemheatError,
    FemheatWarning,
    InputError,
    StabilityError,
)
from femheat.geometry.grid import Grid
from femheat.geometry.mesh import Mesh
from femheat.geometry.shapes import Box, Cylinder, Sphere
from femheat.physics.conditions import Contact, Convection, HeatFlux, Power, Radiation, Temperature
from femheat.physics.material import Material
from femheat.physics.measurements import Measurements
from femheat.physics.problem import Problem
from femheat.physics.table import Table

__version__ = "0.1.0"

__all__ = [
    "Box",
    "Contact",
    "Convection",
    "ConvergenceError",
    "Cylinder",
    "FemheatError",
    "FemheatWarning",
    "Grid",
    "HeatFlux",
    "InputError",
    "Material",
    "Measurements",
    "Mesh",
    "Power",
    "Problem",
    "Radiation",
    "Sphere",
    "StabilityError",
    "Table",
    "Temperature",
]

"""A heat sink from a gmsh file, written out for ParaView.

Four aluminium pins stand on a copper base. The underside takes in 5 W, and the pins lose heat to
air at 20 °C with h = 50 W/(m² K). gmsh_part.geo describes the part, in millimetres, and gmsh made
gmsh_part.msh from it.

The steady temperature at the foot of the pins is compared with the formula for a fin. To watch the
part warm up, open figures/gmsh_part.pvd in ParaView.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import femheat as fh


def fin_conductance(k=200, h=50, radius=0.003, length=0.04):
    """W/K from the foot of one pin to the air. A quarter diameter more stands for its tip."""
    m = np.sqrt(2 * h / (k * radius))
    return k * np.pi * radius**2 * m * np.tanh(m * (length + radius / 2))


def main():
    mesh = fh.read_mesh(Path(__file__).with_name("gmsh_part.msh"), scale=0.001)
    print(mesh)
    problem = fh.Problem(
        materials={
            "base": fh.Material(conductivity=390, density=8900, specific_heat=385),
            "pins": fh.Material(conductivity=200, density=2700, specific_heat=900),
        },
        boundaries={"underside": fh.Power(5), "in air": fh.Convection(50, 20)},
        initial=20,
    )
    elements = fh.FEM(mesh, order=2)
    Path("figures").mkdir(exist_ok=True)
    warming = fh.solve(problem, elements, np.arange(0, 901, 100), output="figures/gmsh_part.pvd")
    steady = fh.solve_steady(problem, elements)

    foot = (0.0075, 0.0075, 0.005)
    results = {
        "after 900 s": warming.at(foot),
        "steady": steady.at(foot),
        "fin formula": 20 + 5 / (4 * fin_conductance()),
    }
    for label, temperature in results.items():
        print(f"Foot of a pin, {label}: {temperature:.2f} °C")
    results["to the air"] = -steady.heat_flow("in air")
    print(f"Heat to the air, steady: {results['to the air']:.4f} W")

    figure = steady.plot(y=0.0075).figure
    figure.savefig("figures/gmsh_part.png", dpi=150)
    plt.close(figure)
    return results


if __name__ == "__main__":
    main()

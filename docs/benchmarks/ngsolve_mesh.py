"""The bucket on a gmsh mesh of 100,000 nodes, at order 1, against NGSolve on two threads.

Times run from a loaded mesh to the answer. A history is right if every node is within 0.2% of the
highest temperature at each of four times.
"""

import ngsolve as ng
import numpy as np
from gmsh_bucket import bucket_file
from netgen.read_gmsh import ReadGmsh
from scipy.spatial import KDTree
from timing import race, require_agreement, timed

import femheat as fh

TIMES = [500, 2000, 7200, 9000]
EQUAL_STEPS = [100] * 90
GROWING_STEPS = [125] * 4 + [500] * 3 + [2600] * 2 + [1800]


class Peer:
    """SDIRK2, by conjugate gradients to 1e-4 from the last stage's slope."""

    def __init__(self, mesh, points):
        self.mesh = mesh
        self.order = KDTree(mesh.ngmesh.Coordinates()).query(points)[1]

    def assemble(self):
        mesh = self.mesh
        self.space = ng.H1(mesh, order=1, dirichlet="wall")
        self.u, self.v = self.space.TnT()
        self.stiffness = self.matrix(11.3, 0.6, ng.grad(self.u) * ng.grad(self.v))
        self.load = ng.LinearForm(self.v * ng.dx("heater")).Assemble().vec
        self.load *= 28.3 / self.load.FV().NumPy().sum()

    def matrix(self, heater, sand, integrand):
        coefficient = self.mesh.MaterialCF({"heater": heater, "sand": sand})
        return ng.BilinearForm(coefficient * integrand * ng.dx).Assemble().mat

    def solver(self, matrix, tolerance):
        jacobi = matrix.CreateSmoother(self.space.FreeDofs())
        return ng.CGSolver(matrix, jacobi, tol=tolerance, maxiter=5000, printrates=False)

    def steady(self):
        with ng.TaskManager():
            self.assemble()
            T = self.load.CreateVector()
            T.data = self.solver(self.stiffness, 1e-8) * self.load
        return T.FV().NumPy()[self.order]

    def history(self, steps):
        gamma, now, last_dt, fields = 1 - 0.5**0.5, 0, None, []
        with ng.TaskManager():
            self.assemble()
            mass = self.matrix(3.78e6, 1.33e6, self.u * self.v)
            stage = mass.CreateMatrix()
            T, slope, residual = (self.load.CreateVector() for _ in range(3))
            T[:] = 0
            for dt in steps:
                if dt != last_dt:
                    stage.AsVector().data = mass.AsVector() + gamma * dt * self.stiffness.AsVector()
                    inverse, last_dt = self.solver(stage, 1e-4), dt
                for weight in (1 - gamma, gamma):
                    residual.data = self.load - self.stiffness * T
                    slope.data = inverse * residual
                    T.data += weight * dt * slope
                if (now := now + dt) in TIMES:
                    fields.append(T.FV().NumPy()[self.order])
        return np.array(fields)


def main():
    ng.SetNumThreads(2)
    path = bucket_file()
    mesh, our_reading = timed(lambda: fh.read_mesh(path))
    peer, their_reading = timed(lambda: Peer(ng.Mesh(ReadGmsh(str(path))), mesh.points))
    print(
        f"{len(mesh.points):,} nodes, read in {our_reading:.1f} s (NGSolve: {their_reading:.1f} s)"
    )
    bucket = fh.cases.sand_bucket.problem()
    problem = fh.Problem(
        materials=bucket.materials, sources=bucket.sources, boundaries=fh.Temperature(0), initial=0
    )

    def errors(results, right):
        return {n: (abs(T - right).max(-1) / right.max(-1)).max() for n, T in results.items()}

    def history(tol):
        return fh.solve(problem, fh.FEM(mesh), TIMES, tol=tol, progress=False).values

    print("\nAssembly and one steady solve")
    results = race(
        {
            "femheat": lambda: fh.solve_steady(problem, fh.FEM(mesh)).values[0],
            "NGSolve": peer.steady,
        },
        rounds=7,
    )
    require_agreement(errors(results, results.pop("femheat")), 1e-6)

    print("\nThe history")
    results = race(
        {
            "femheat": lambda: history(1e-3),
            f"NGSolve, {len(EQUAL_STEPS)} equal steps": lambda: peer.history(EQUAL_STEPS),
            f"NGSolve, {len(GROWING_STEPS)} growing steps": lambda: peer.history(GROWING_STEPS),
        }
    )
    require_agreement(errors(results, history(1e-7)), 0.002)


if __name__ == "__main__":
    main()

"""A column with ten times the stages: reading its equations, and running it with fast liquid dynamics."""

from collections.abc import Callable

from timing import one_time, show, time_ratio

import design
import plants

FEW = 20
EQUATIONS = """
N = {stages}
y[i] = alpha*x[i]/(1 + (alpha - 1)*x[i])     for i in 1..N
liquid[i] = 1 + (M[i] - 0.5)/tau             for i in 1..N
dM[i]/dt = if(i < N, liquid[i+1], L) - liquid[i]   for i in 1..N
dx[i]/dt = (if(i < N, liquid[i+1]*(x[i+1] - x[i]), L*(0.5 - x[i]))
            + 0.5*(if(i > 1, y[i-1], 0.1) - y[i]))/M[i]   for i in 1..N
"""


def column(stages: int) -> plants.Plant:
    return plants.Plant(
        EQUATIONS.format(stages=stages),
        inputs=["L"],
        outputs=["x[1]"],
        parameters={"alpha": 1.5, "tau": 1e-5},
        guess={f"{name}[{i}]": 0.5 for name in "xM" for i in range(1, stages + 1)},
    )


def run_of(stages: int) -> Callable[[], object]:
    plant = column(stages)
    point, step = plant.trim(L=1), design.Scenario(200, 0.1, [design.Step(0, input="L", by=-0.1)])
    return lambda: design.simulate(plant, None, step, start=point)


def main() -> None:
    column(2)
    few, many = (one_time(lambda stages=stages: column(stages)) for stages in (FEW, 10 * FEW))
    show("Ten times the stages: time to read the equations", many / few, at_most=15)
    show("Ten times the stages: time to run", time_ratio(run_of(10 * FEW), run_of(FEW), 3), at_most=15)


if __name__ == "__main__":
    main()

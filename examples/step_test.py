"""From a simulated step test of the reactor, through a fit and a design, to a verdict on the nonlinear plant."""

import design
import mimo
import plants

reactor = plants.cstr(sensors={"T": {"delay": 0.1}, "CA": {"delay": 0.25}})
point = reactor.trim(F=25, Fc=115)

# The test: both valves in manual, each stepped up, down and back, with noisy sensors.
moves = [("F", 1), ("F", -2), ("F", 1), ("Fc", 8), ("Fc", -16), ("Fc", 8)]
steps = [design.Step(at=3 + 15 * k, input=name, by=size) for k, (name, size) in enumerate(moves)]
test = design.simulate(
    reactor, None, design.Scenario(95, 0.05, steps, noise={"T": 0.005, "CA": 2e-5}), start=point
)
valves = {
    name: point[name] + sum((s.by or 0) * (test.time >= s.at - 1e-9) for s in steps if s.input == name)
    for name in reactor.inputs
}

fit = mimo.fit({"time (min)": test.time, **valves, **test.measured}, inputs=["F", "Fc"], outputs=["T", "CA"])
print(fit)
fit.plot().savefig("step_test.png")

tuned = design.blt(fit)
faceplate = design.Faceplate(
    time_unit="s", spans={"T": [300, 400], "CA": [0, 1], "F": [0, 200], "Fc": [0, 300]}
)
print(faceplate.sheet(tuned))

warmer = design.Scenario(duration=80, sample_time=0.01, steps=[design.Step(at=1, setpoint="T", by=1)])
verdict = design.verify(
    reactor, tuned, warmer, design.Requirement(status="settled", stable=True), start=point
)
print(verdict.runs["controller", "scenario"], verdict, sep="\n")
assert verdict

"""The throughput of short lines and assemblies of exponential stations without buffers.

Equal stations are compared with the classical 2/3 and 22/39, and with the simulated 0.515 of van
Vuuren (2007, Table 3.8).
"""

import sys

import symq


def derive(title, model):
    formula = model.exact("throughput")
    if not (report := formula.verify()):
        sys.exit(str(report))
    print(f"{title}:", formula.latex(), sep="\n")
    return formula


equal = symq.Exponential(rate="mu")
for stations, known in ((2, "2*mu/3"), (3, "22*mu/39")):
    line = symq.Tandem(service=equal, buffers=0, stations=stations)
    derive(f"A line of {stations} equal stations", line)
    print("% The classical value:", line.check("throughput", known, exact=True).summary)

four = derive("A line of 4 equal stations", symq.Tandem(service=equal, buffers=0, stations=4))
print(f"% At rate 1 that is {four(1):.3f}; Table 3.8 has 0.515.")

derive("A line of 3 stations, the middle one at rate $\\nu$", symq.load("example:short-line"))

feeder = symq.Exponential(rate="lambda")
for parts in (1, 2, 3):
    kit = symq.Assembly(service=[feeder] * parts + [equal], buffers=0)
    derive(f"An assembly station with {parts} like feeder{'s' * (parts > 1)}", kit)

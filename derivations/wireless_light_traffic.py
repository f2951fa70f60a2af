"""The first terms of the light-traffic and overload series of two users on like channels.

Evdokimova et al. (2018) give the recursions, eqs. (13) to (16), and claim in section 5.1 that
MaxRate beats MaxWeight in light traffic. That holds only if it passes over the empty queues.
"""

import sys

import symq

channel = symq.Channel([["-a", "a"], ["a", "-a"]], ["1/2", 1])
terms = {}
for scheduler in ("maxrate", "maxrate_nonempty", "maxweight"):
    model = symq.OpportunisticScheduling(
        users=2, capacity=2, arrival="λ", service="μ", channel=channel, scheduler=scheduler
    )
    print(f"Under \\verb|{scheduler}|:")
    for series in (model.light_traffic("E[X1]", 1), model.heavy_traffic("E[X1]", 1)):
        if not (report := series.verify()):
            sys.exit(str(report))
        print(series.latex())
    further = model.subs(a=1, μ=1).light_traffic("E[X1]", 3)
    terms[scheduler] = [further.coefficient(n) for n in range(4)]
for scheduler in ("maxrate", "maxrate_nonempty"):
    verdict = "holds" if terms[scheduler] < terms["maxweight"] else "fails"
    print(f"% At a = mu = 1, by the first term that differs, the claim {verdict} for {scheduler}.")

"""The first terms of the light-traffic and overload series of two users on like channels.

Evdokimova et al. (2018) give the recursions, eqs. (13) to (16), and claim in section 5.1 that
MaxRate beats MaxWeight in light traffic. That holds only if it passes over the empty queues.
"""

import sys

import symq

RANKING = "maxrate", "maxrate_nonempty", "maxweight", "lcq"
SHARING = "dps", "gps", "dps_thesis", "gps_thesis"
channel = symq.Channel([["-a", "a"], ["a", "-a"]], ["1/2", 1])
print("For $K = 2$ and $C = 2$, where each gain switches between $1/2$ and $1$ at rate $a$.\n")
terms = {}
for scheduler in (*RANKING, *SHARING):
    model = symq.OpportunisticScheduling(
        users=2, capacity=2, arrival="λ", service="μ", channel=channel, scheduler=scheduler
    )
    print(f"Under \\verb|{scheduler}|, in light traffic and in overload:")
    for series in (model.light_traffic("E[X1]", 1), model.heavy_traffic("E[X1]", 1)):
        if not (report := series.verify()):
            sys.exit(str(report))
        print(series.latex())
    further = model.subs(a=1, μ=1).light_traffic("E[X1]", 3)
    terms[scheduler] = [further.coefficient(n) for n in range(4)]
print(r"The paper says that MaxRate beats MaxWeight in light traffic. At $a = \mu = 1$, the first")
print("term that differs decides.")
for scheduler in ("maxrate", "maxrate_nonempty"):
    verdict = "holds" if terms[scheduler] < terms["maxweight"] else "fails"
    print(f"The claim {verdict} for \\verb|{scheduler}|.")

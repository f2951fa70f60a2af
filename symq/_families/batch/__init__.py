"""The batch-service queue of Claeys (2011).

Notation, shared by the modules here. With several arrival phases, A(z) is a matrix and each
probability is a row over the phase of the coming slot.

c, l      the capacity and the threshold
A, T_n    the generating functions of the arrivals in a slot, and of the service of n customers
b_n       the chance that a free server starts when n wait: the timer below l, and 1 from l on
d(n)      P[the server is free at a slot mark, and n wait], for n < c
s(n)      b_n d(n), the rate of batches of n
I(z)      the sum of (1 - b_n) d(n) z^n: the queue beside an idle server
G(z)      the rate of full batches, by the number that they leave waiting

The balance of the marks at which the server is free reads

    G(z) [z^c - T_c(A(z))] = I(z) A(z) + sum s(n) T_n(A(z)) - sum d(n) z^n.
"""

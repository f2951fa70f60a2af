"""`Inventory`: the (s, nQ) stock point, which shares the streams and simulator of the queues."""

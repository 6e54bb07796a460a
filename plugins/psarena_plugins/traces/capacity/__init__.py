"""What it takes to meet a target: the least capacity, the fewest cores or servers, or the most traffic.

`by_replay` finds it for a log whose traffic is `sustained`, and `by_model` finds what a fitted model believes. Both use
`bisection`. `least` is the Python function, and `tables` is what the command shows.
"""

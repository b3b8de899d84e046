"""Compile the kernels now, so that the first real run does not wait for it."""

import trilevel as tl

if __name__ == "__main__":
    for fixed_cost in (0, 20):
        tl.plan([3, 5, 4] * 8, holding=1, shortage=9, fixed_cost=fixed_cost, lead_time=(1, 2))

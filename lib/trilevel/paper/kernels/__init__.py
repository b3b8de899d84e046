"""The compiled engine: the answers of `trilevel.paper`, in microseconds.

The paper's model is built in: no kernel reads `equations.py`. For another, use `tl.Variant`.

Kernels work on the rows of `trilevel.problem.instance`. Index i stands for period i + 2. They
leave out period 1's holding or shortage, and take the costs as

    rates = (unit, fixed, holding, shortage, price of a unit of demand).

The last is for valuing the closing position: purchases less closing value come to the unit cost
of all demand, less a constant, so that case moves the unit cost from orders onto demand.
"""

Rates = tuple[float, float, float, float, float]

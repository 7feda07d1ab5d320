"""Model predictive control of a linear plant with dead times, from its measured outputs.

>>> plant = linear.Plant(A, B, C, continuous=True, dt=0.5, delay=[1.2, 0])
>>> mpc = linear.Controller(plant, horizon=30, u_min=-1, u_max=1, du_max=0.1, du_min=-0.1)
>>> while running:
...     apply(mpc.step(measure(), reference=goal))
"""

from ._controller import Controller
from ._plant import Plant

__all__ = ["Controller", "Plant"]

# Pickles name these classes, so they must not depend on the private modules' names.
for _public in (Controller, Plant):
    _public.__module__ = __name__

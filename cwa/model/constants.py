"""Physical constants, in SI units."""

import math

C0 = 299_792_458.0
MU0 = 4e-7 * math.pi
EPS0 = 1 / (MU0 * C0**2)

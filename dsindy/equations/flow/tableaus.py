"""Two Runge–Kutta pairs of one form: the first stage is explicit, and the last is the step's end.

Row i of a tableau holds the weights of the slopes in stage i, its own among them. The `ERRORS` are
the last row less the weights of the embedded method.
"""

import numpy as np
from scipy.integrate import RK45

EXPLICIT, IMPLICIT = 0, 1
STAGES = np.array([7, 6])
ORDERS = np.array([5, 4])
TABLEAUS, ERRORS = np.zeros((2, 7, 7)), np.zeros((2, 7))

# Dormand and Prince's pair, from SciPy. DENSE (stage, power) interpolates within its step.
TABLEAUS[EXPLICIT, :6, :5], TABLEAUS[EXPLICIT, 6, :6], ERRORS[EXPLICIT] = RK45.A, RK45.B, -RK45.E
DENSE = np.array(RK45.P)

# The L-stable ESDIRK of Kennedy and Carpenter's ARK4(3)6L[2]SA (Appl. Numer. Math. 44, 2003).
_BELOW = (
    [1 / 4],
    [8611 / 62500, -1743 / 31250],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912],
    [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211],
)
_EMBEDDED = (
    *(4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912),
    *(-3700637 / 11593932, 61727 / 225920, 0),
)
for _stage, _row in enumerate(_BELOW, 1):
    TABLEAUS[IMPLICIT, _stage, : _stage + 1] = *_row, 1 / 4
ERRORS[IMPLICIT] = TABLEAUS[IMPLICIT, 5] - _EMBEDDED

PLACES = TABLEAUS.sum(axis=2)  # of the stages within the step

"""Read a SINEX file with pytrf, free it, constrain it again and compare: FILE OUT.npz.

Before the comparison the copy is moved by a millimetre in X, as pytrf skips identical solutions.
"""

import sys

import numpy as np
from pytrf import sinex

if __name__ == "__main__":
    read, freed = sinex.read(sys.argv[1]), sinex.read(sys.argv[1])
    values, matrix = read.x.copy(), read.Q.copy()
    freed.unconstrain(clear_const=False)
    normal = freed.N.copy()
    freed.neqinv()
    again = freed.x.copy()
    freed.x[freed.ix] += 1e-3
    parameters, _ = freed.compare(read, "RST", quiet=True)
    np.savez(
        sys.argv[2], values=values, matrix=matrix, normal=normal, again=again, parameters=parameters
    )

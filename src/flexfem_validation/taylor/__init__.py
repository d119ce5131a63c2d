"""B. Taylor's polygon shafts (Newcastle, 1987), and the linkage that grinds them. Not about flexures.

A point in the plane is a complex number.
"""

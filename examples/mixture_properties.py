"""Spheres and tangent butane at given pressures, and what bonding adds to Z."""

import bhs_jax as bhs

model = bhs.BHS([bhs.Molecule.sphere(1.2), bhs.Molecule.alkane(4, backbone=1.0, substituent=0.4)])
state = bhs.State(model, pressure=[0.1, 1.0, 4.0], x=[0.25, 0.75])

print("eta              ", state.eta)
for name, values in state.compressibility_factor_parts().items():
    print(f"Z, {name:<14}", values)
print("g(C, H)          ", state.contact_value(1.0, 0.4))
print("rho dg/drho      ", state.contact_value_derivative(1.0, 0.4))
print("partial volumes\n", state.partial_molar_volume())

"""Train a network that gives PC-SAFT's parameters of an n-alkane, through `saturation`.

The vapor pressures and liquid densities are those of the named fluids.
Hexane is left out, and then predicted.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import bhs_jax as bhs

CARBONS = {"ethane": 2, "propane": 3, "butane": 4, "pentane": 5, "heptane": 7, "octane": 8}
CARBONS |= {"nonane": 9, "decane": 10, "hexane": 6}


def curve(model, temperatures):
    boiling = bhs.saturation(model, temperatures)
    return jnp.log(jnp.stack([boiling.pressure, boiling.liquid.density]))


def fluid(network, carbons):
    segments, sigma, epsilon = jnp.exp(0.2 * network(jnp.log(carbons / 5)[None]))
    return bhs.PCSAFT(segments * (1 + carbons / 3), sigma * 3.7, epsilon * 220)


def loss(network, carbons, temperatures, measured):
    found = jax.vmap(lambda n, t: curve(fluid(network, n), t))(carbons, temperatures)
    # A temperature above the critical one of a trial has no answer, and adds nothing.
    return jnp.mean(jnp.where(jnp.isnan(found), 0, found - measured) ** 2)


@eqx.filter_jit
def step(network, memory, *data):
    value, gradient = eqx.filter_value_and_grad(loss)(network, *data)
    updates, memory = optimizer.update(gradient, memory)
    return eqx.apply_updates(network, updates), memory, value


carbons = np.array(list(CARBONS.values()), float)
temperatures = np.outer(230 * carbons**0.43, np.linspace(0.5, 0.9, 12))
measured = jax.vmap(curve)(
    bhs.stack_models([bhs.load_fluid(n, "pc-saft") for n in CARBONS]), temperatures
)

network = eqx.nn.MLP(1, 3, 16, 1, jnp.tanh, key=jax.random.key(0))
optimizer = optax.adam(optax.cosine_decay_schedule(0.02, 3000))
memory = optimizer.init(eqx.filter(network, eqx.is_array))
for _ in range(3000):
    network, memory, value = step(network, memory, carbons[:-1], temperatures[:-1], measured[:-1])

errors = np.abs(curve(fluid(network, carbons[-1]), temperatures[-1]) - measured[-1]).mean(axis=1)
print(f"Root mean square of the training errors: {value**0.5:.2%}")
print(f"Hexane's vapor pressure is {errors[0]:.2%} off, and its liquid density {errors[1]:.2%}")

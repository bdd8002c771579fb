"""Train on a mitigated cost with JAX and Optax. This needs the extra `jax`."""

import jax
import optax
import pennylane as qml

import pl_permfilter as pf

jax.config.update("jax_enable_x64", True)


@qml.add_noise(noise_model=pf.depolarizing_noise(p1=0.01, p2=0.1))
@qml.qnode(qml.device("permfilter.mixed"))
def raw(angles):
    qml.RY(angles[0], wires=0)
    qml.CNOT([0, 1])
    qml.RY(angles[1], wires=0)
    qml.RY(angles[2], wires=1)
    return qml.expval(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0) + 0.5 * qml.X(1))


filtered = pf.permutation_filter(raw, order=2)
optimizer = optax.sgd(learning_rate=0.5)


@jax.jit
def step(angles, state):
    gradient = jax.grad(filtered)(angles)
    updates, state = optimizer.update(gradient, state)
    return optax.apply_updates(angles, updates), state


angles = jax.numpy.array([1.2, -2.0, -1.5])
state = optimizer.init(angles)
for _ in range(30):
    angles, state = step(angles, state)

print(f"raw       {raw(angles):.3f}")
print(f"filtered  {filtered(angles):.3f}")

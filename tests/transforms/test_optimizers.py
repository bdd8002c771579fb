"""The optimisers that docs/training.md lists."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, pure_ansatz, qnode
from scipy.optimize import minimize

import pl_permfilter as pf

COST = pf.permutation_filter(qnode("permfilter.mixed"), order=3)
START = COST(ANGLES)


def trained(optimizer, **options):
    params = qml.numpy.array(ANGLES)
    for _ in range(10):
        params = optimizer.step(COST, params, **options)
    return COST(params)


@pytest.mark.parametrize(
    "name", ["GradientDescent", "Momentum", "NesterovMomentum", "Adam", "Adagrad", "RMSProp"]
)
def test_gradient_optimizers(name):
    assert trained(getattr(qml, f"{name}Optimizer")(0.1)) < START - 0.1


def test_spsa():
    np.random.seed(0)
    assert trained(qml.SPSAOptimizer(maxiter=10, a=0.5)) < START - 0.1


@pytest.mark.parametrize("optimizer", [qml.QNGOptimizer, qml.MomentumQNGOptimizer])
def test_natural_gradients_take_the_metric_of_the_plain_circuit(optimizer):
    metric = qml.metric_tensor(qnode("default.qubit", pure_ansatz), approx="block-diag")
    assert trained(optimizer(0.03), metric_tensor_fn=metric) < START - 0.1
    with pytest.raises(qml.exceptions.TransformError):
        trained(optimizer(0.03))


@pytest.mark.parametrize("optimizer", [qml.QNSPSAOptimizer(blocking=False), qml.ShotAdaptiveOptimizer(10)])
def test_optimizers_that_take_the_circuit_apart_raise(optimizer):
    with pytest.raises(ValueError, match="more than one tape"):
        optimizer.step(qml.set_shots(COST, 1000), qml.numpy.array(ANGLES))


def test_scipy():
    found = minimize(COST, ANGLES, jac=qml.grad(COST, argnums=0), method="BFGS")
    assert found.success and found.fun < START - 0.5


def test_optax(jax):
    optax = pytest.importorskip("optax")
    optimizer, params, slope = optax.adam(0.1), jax.numpy.array(ANGLES), jax.jit(jax.grad(COST))
    state = optimizer.init(params)
    for _ in range(10):
        updates, state = optimizer.update(slope(params), state)
        params = optax.apply_updates(params, updates)
    assert COST(params) < START - 0.1

"""Sakov and Oke's ocean in JAX, in float32, with the tangent and the adjoint that JAX derives from it.

No one way of writing it is fastest everywhere, so each kind of integration tries several and keeps the best.
"""

import functools
import itertools
import os

# Gyre may be on the same GPU, of which JAX would otherwise reserve most of the memory.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

import jax
import jax.numpy as jnp
import numpy as np
from protocol import SIDE, load, seconds_of, serve

# Some GPUs would otherwise multiply matrices with ten bits, which is not the same work.
jax.config.update("jax_default_matmul_precision", "highest")

CELLS = SIDE - 1
FROUDE, INERTIA, HYPERVISCOSITY, TIME_STEP, STEPS = 1600.0, 1e-5, 2e-12, 1.25, 4
TRIALS = 2

ANGLES = np.pi * np.arange(1, CELLS) / CELLS
CURVATURES = -((2 * CELLS * np.sin(ANGLES / 2)) ** 2)
# Each wave is divided by its eigenvalue, and by the factor that four unnormalized sine transforms bring.
GAINS = np.float32((2 / CELLS) ** 2 / (np.add.outer(CURVATURES, CURVATURES) - FROUDE))
WAVES = np.float32(np.sin(np.outer(np.arange(1, CELLS), ANGLES)))
WIND = np.float32(-2 * np.pi * np.sin(2 * ANGLES))[:, None]


def transform_by_products(inner):
    return WAVES @ inner @ WAVES


def transform_by_fft(inner):
    """The sine sums of a line are minus the imaginary part of its transform, once it is padded to twice its cells."""
    for _ in range(2):
        inner = jnp.fft.rfft(jnp.pad(inner, ((0, 0), (1, CELLS))))[:, 1:CELLS].imag.T
    return inner


def stencil_of(inner):
    """Returns a function that gives the field at an offset from every inner node. The field is 0 on the walls."""
    whole = jnp.pad(inner, 1)
    # The adjoint of every slice is a padded array, so taking each slice only once makes it several times as fast.
    return functools.cache(lambda dx, dy: whole[1 + dy : CELLS + dy, 1 + dx : CELLS + dx])


def laplacian(u):
    return CELLS**2 * (u(1, 0) + u(-1, 0) + u(0, 1) + u(0, -1) - 4 * u(0, 0))


def jacobian(a, b):
    """The Jacobian of Arakawa (1966), in the same factored form as Gyre's."""
    return (CELLS**2 / 12) * sum(
        a(x, y) * (b(-y, x) + b(x - y, x + y) - b(y, -x) - b(x + y, y - x)) + a(x - y, x + y) * (b(-y, x) - b(x, y))
        for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))
    )


def model_with(transform):
    """Returns the map from the streamfunction at the inner nodes to the same one cycle later."""

    def invert(q):
        return transform(GAINS * transform(q))

    def tendency(q):
        inner = invert(q)
        psi, vorticity = stencil_of(inner), stencil_of(q + FROUDE * inner)
        return (
            WIND
            + CELLS / 2 * (psi(-1, 0) - psi(1, 0))
            - INERTIA * jacobian(psi, vorticity)
            - HYPERVISCOSITY * laplacian(stencil_of(laplacian(vorticity)))
        )

    def runge_kutta(_, q):
        slope = total = tendency(q)
        for reach, weight in ((0.5, 2), (0.5, 2), (1, 1)):
            slope = tendency(q + reach * TIME_STEP * slope)
            total += weight * slope
        return q + TIME_STEP / 6 * total

    return lambda psi: invert(jax.lax.fori_loop(0, STEPS, runge_kutta, laplacian(stencil_of(psi)) - FROUDE * psi))


def inner_nodes(name):
    return jnp.asarray(load(name)[:, 1:-1, 1:-1])


def operator_of(kind, model):
    """Gyre's times leave out the forecast about which it linearizes, so that is done beforehand here too."""
    if kind == "forecast":
        return jax.tree_util.Partial(model)
    return (jax.linearize if kind == "tangent" else jax.vjp)(model, inner_nodes("state")[0])[1]


TRANSFORMS = {"matrix products": transform_by_products, "FFTs": transform_by_fft}
BATCHINGS = {
    "vmap": jax.jit(lambda operator, columns: jax.vmap(operator)(columns)),
    "lax.map": jax.jit(lambda operator, columns: jax.lax.map(lambda column: operator(column), columns)),
}


def prepare(kind):
    columns = inner_nodes("members" if kind == "forecast" else "vectors")
    operators = {name: operator_of(kind, model_with(transform)) for name, transform in TRANSFORMS.items()}

    def work_of(transform, batching):
        # The adjoint answers with a tuple of one array, and the others with the array itself.
        return lambda: jax.tree_util.tree_leaves(BATCHINGS[batching](operators[transform], columns))[0].block_until_ready()

    def best_time(way):
        work = work_of(*way)
        work()
        return min(seconds_of(work) for _ in range(TRIALS))

    transform, batching = min(itertools.product(TRANSFORMS, BATCHINGS), key=best_time)
    work = work_of(transform, batching)
    remark = f"{jax.__version__} on {jax.devices()[0].device_kind}, by {transform} and {batching}"
    return work, lambda: np.pad(work(), ((0, 0), (1, 1), (1, 1))), remark


if __name__ == "__main__":
    serve(prepare)

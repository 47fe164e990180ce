import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def quick_compilation(request):
    """These tests spend their time compiling. Only the accuracy checks need the code that users run."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", before or request.path.name != "test_references.py")
    yield
    jax.config.update("jax_disable_most_optimizations", before)

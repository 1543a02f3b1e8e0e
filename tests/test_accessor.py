from tests.meshes import DATA
from tests.test_compiled import in_new_process


def test_it_needs_no_import():
    code = f"""
import pyvista
mesh = pyvista.read({str(DATA / "arch_curved.vts")!r})
print(pyvista.MultiBlock([mesh]).tpgrad.recover("temperature")[0]["temperature_gradient"].shape)
print(type(mesh.tpgrad.recover("temperature", method="ppr")).__name__)
"""
    assert in_new_process(code) == "(481, 3)\nStructuredGrid\n"

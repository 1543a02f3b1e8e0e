"""ParaView's filters "Gradient Recovery" and "Wall Quantities", for Tools > Manage Plugins."""

# ParaView calls methods by VTK's names, and its decorators have no types.
# ruff: noqa: D102, N802
# mypy: disable-error-code="misc, untyped-decorator"

import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from paraview.util.vtkAlgorithm import VTKPythonAlgorithmBase, smproperty, smproxy
from vtkmodules.vtkCommonCore import vtkOutputWindow
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkUnstructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkParallelCore import vtkMultiProcessController

sys.path.insert(0, str(Path(__file__).with_name("tpgrad_library")))

from tpgrad.adapters.cell_lists import as_unstructured
from tpgrad.adapters.datasets import Dataset, is_composite
from tpgrad.adapters.patches import finite_volumes
from tpgrad.api.declarations import ADDED, DATA, HOW, OPTIONS, STRESS
from tpgrad.api.options import Options, as_number
from tpgrad.api.wall_inputs import WallOptions
from tpgrad.errors import TpgradError, own_notes
from tpgrad.paraview.ranks import ElsewhereError
from tpgrad.paraview.work import Work
from tpgrad.quantities.table import DERIVED
from tpgrad.schemes.method import RINGS

NONE = "None"
_INPUT = """
    <InputProperty name="Input" command="SetInputConnection">
      <ProxyGroupDomain name="groups">
        <Group name="sources"/><Group name="filters"/>
      </ProxyGroupDomain>
      <DataTypeDomain name="input_type"><DataType value="vtkDataSet"/></DataTypeDomain>
      <InputArrayDomain name="any_array" attribute_type="any"/>
      <InputArrayDomain name="cell_array" attribute_type="cell" number_of_components="1"
                        optional="1"/>
    </InputProperty>"""
_FIELD = """
    <StringVectorProperty name="Field" command="SetArray" number_of_elements="5"
                          element_types="0 0 0 0 2">
      <ArrayListDomain name="array_list" attribute_type="Scalars" input_domain_name="any_array">
        <RequiredProperties><Property name="Input" function="Input"/></RequiredProperties>
      </ArrayListDomain>
      <Documentation>The point or cell array to differentiate.</Documentation>
    </StringVectorProperty>"""


_REGIONS = f"""
    <StringVectorProperty name="Regions" command="SetRegions" number_of_elements="1"
                          default_values="{NONE}">
      <ArrayListDomain name="array_list" input_domain_name="cell_array" none_string="{NONE}">
        <RequiredProperties><Property name="Input" function="Input"/></RequiredProperties>
      </ArrayListDomain>
      <Documentation>A cell array of materials. Each is recovered on its own.</Documentation>
    </StringVectorProperty>"""
# The label of each quantity's switch.
_SWITCHES = {kind: kind.replace("_", " ").title() for kind in DERIVED}
_OFFERED = {name: option for name, option in OPTIONS.items() if option.in_paraview}


def _control(kind: str, label: str, default: str, domain: str, documentation: str) -> str:
    name = label.replace(" ", "")
    return f"""
        <{kind}VectorProperty name="{name}" label="{label}" command="Set{name}"
                              number_of_elements="1" default_values="{default}">
          {domain}<Documentation>{documentation}</Documentation>
        </{kind}VectorProperty>"""


def _switch(label: str, documentation: str) -> str:
    return _control("Int", label, "0", '<BooleanDomain name="bool"/>', documentation)


def _text(label: str, documentation: str) -> str:
    return _control("String", label, "", "", documentation)


def _choice(label: str, choices: Sequence[str], documentation: str) -> str:
    listed = "".join(f'<String value="{choice}"/>' for choice in choices)
    domain = f'<StringListDomain name="list">{listed}</StringListDomain>'
    return _control("String", label, choices[0], domain, documentation)


def _quantities(of_solids: bool) -> list[str]:
    """The switches of the quantities of a solid, or of the others."""
    chosen = (q for q in DERIVED.values() if (q.is_elastic or "strain" in q.name) == of_solids)
    return [_switch(_SWITCHES[q.name], f"Add {q.summary}.") for q in chosen]


def _panel(groups: dict[str, list[str]]) -> Any:
    """The controls in this order. Declared on their methods, they would be sorted by name."""
    parts = [_INPUT]
    for label, controls in groups.items():
        names = (re.findall(r'name="(\w+)"', control)[0] for control in controls)
        members = "".join(f'<Property name="{name}"/>' for name in names)
        parts += [*controls, f'<PropertyGroup label="{label}">{members}</PropertyGroup>']
    return smproperty.xml("".join(parts))


def _controls(group: str) -> list[str]:
    """Those of the options in a group. A switch serves two choices, as "At Cells" does."""
    controls = []
    for name, option in _OFFERED.items():
        label, tip = _label(name), f"{option.summary[0].upper()}{option.summary[1:]}."
        if option.group != group or name == "regions":
            continue
        if option.parse is bool or option.default:
            controls.append(_switch(label, tip))
        elif option.choices:
            controls.append(_choice(label, _listed(name), tip))
        else:
            controls.append(_text(label, tip))
    return controls


def _label(name: str) -> str:
    other = [
        choice for choice in OPTIONS[name].choices if OPTIONS[name].default not in (None, choice)
    ]
    return " ".join([*name.split("_"), *other]).title()


def _listed(name: str) -> list[str]:
    """The choices of an option. The first leaves it unset, so the estimate keeps its own method."""
    return [*[NONE] * (name != "method"), *OPTIONS[name].choices]


def _value(name: str, given: Any) -> Any:
    """The option's value for what its control says."""
    option = OPTIONS[name]
    if option.parse is bool:
        return bool(given)
    if option.default:
        return option.choices[bool(given)]
    return None if not given or given == _listed(name)[0] else option.parse(given)


def _with_setters(cls: type) -> type:
    """Give the filter a setter for the control of each option and each derived quantity."""

    def of_option(name: str) -> Any:
        return lambda self, given: self._set(self._options, name, _value(name, given))

    def of_quantity(kind: str) -> Any:
        return lambda self, on: self._set(self._derive, kind, on)

    setters = {_label(name): of_option(name) for name in _OFFERED}
    setters |= {label: of_quantity(kind) for kind, label in _SWITCHES.items()}
    for label, setter in setters.items():
        setattr(cls, f"Set{label.replace(' ', '')}", setter)
    return cls


class _Filter(VTKPythonAlgorithmBase):
    def __init__(self, output_type: str) -> None:
        super().__init__(nInputPorts=1, inputType="vtkDataObject", outputType=output_type)
        self._work = Work(vtkMultiProcessController.GetGlobalController())

    def _set(self, settings: dict[str, Any], name: str, value: object) -> None:
        settings[name] = value
        self.Modified()

    def RequestUpdateExtent(self, request: Any, inputs: Any, outputs: Any) -> int:
        """A gradient needs its neighbours, however little of it the next filter asks for."""
        given, wanted = inputs[0].GetInformationObject(0), outputs.GetInformationObject(0)
        if given.Has(Pipeline.WHOLE_EXTENT()):
            given.Set(Pipeline.UPDATE_EXTENT(), given.Get(Pipeline.WHOLE_EXTENT()), 6)
        # Ranks trade the cells that they need, but a piece that is streamed has only ghosts.
        if _is_piece(outputs) and not self._work.ranks:
            levels = wanted.Get(Pipeline.UPDATE_NUMBER_OF_GHOST_LEVELS()) + RINGS
            given.Set(Pipeline.UPDATE_NUMBER_OF_GHOST_LEVELS(), levels)
        return 1


@smproxy.filter(name="GradientRecovery", label="Gradient Recovery")
@_panel(
    {
        DATA: [
            _FIELD,
            _text("Components", "In place of the field: arrays to join as one, such as U,V,W."),
            _REGIONS,
            *_controls(DATA),
        ],
        ADDED: [*_quantities(of_solids=False), *_controls(ADDED)],
        STRESS: [*_quantities(of_solids=True), *_controls(STRESS)],
        HOW: _controls(HOW),
    }
)
@_with_setters
class GradientRecovery(_Filter):
    """Recovers a smooth, accurate gradient from a field on a quad or hex mesh."""

    def __init__(self) -> None:
        super().__init__("vtkDataObject")
        self._options: dict[str, Any] = {}
        self._derive: dict[str, bool] = {}
        self._parts: str | None = None

    def SetArray(self, index: int, port: int, connection: int, association: int, name: str) -> None:
        self._options["source"] = _place(association)
        self._set(self._options, "field", name)

    def SetComponents(self, names: str | None) -> None:
        self._parts = names
        self.Modified()

    def RequestDataObject(self, request: Any, inputs: Any, outputs: Any) -> int:
        given = vtkDataObject.GetData(inputs[0], 0)
        # Regions repeat points, which only an unstructured grid can hold.
        constants = any(
            isinstance(as_number(self._options.get(name) or 0), str)
            for name in (
                "young",
                "poisson",
                "expansion",
                *["coefficient"] * self._derive.get("flux", 0),
            )
        )
        splits = (self._options.get("regions") or constants) and not is_composite(given)
        wanted = vtkUnstructuredGrid() if splits else given.NewInstance()
        present = vtkDataObject.GetData(outputs, 0)
        if present is None or present.GetClassName() != wanted.GetClassName():
            outputs.GetInformationObject(0).Set(vtkDataObject.DATA_OBJECT(), wanted)
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        derive = [name for name, on in self._derive.items() if on]
        parts: dict[str, Any] = {"field": self._parts} if self._parts else {}

        def recover(dataset: Dataset) -> Dataset:
            options = Options(derive=derive, **self._options | parts)
            return self._work.recovered(dataset, options, _is_piece(outputs))

        return _run("Gradient Recovery", recover, inputs, outputs)


@smproxy.filter(name="WallQuantities", label="Wall Quantities")
@_panel(
    {
        "Wall": [
            _FIELD,
            _text("Patches", "Names or patterns of patches, with commas between. Default: all."),
            _text(
                "Coefficient",
                "The conductivity or viscosity: a number, an array, or as in 1e-5+nut. Default: 1.",
            ),
            _text("Pressure", "Likewise the pressure, which adds the traction of a velocity."),
        ],
        "Solid": [
            _text("Young", "Young's modulus, for the traction of a displacement."),
            _text("Poisson", "Poisson's ratio. Each is a number, or a cell array."),
            _choice("Plane", _listed("plane"), "The state of a 2D mesh."),
        ],
    }
)
class WallQuantities(_Filter):
    """Gives the boundary faces, with the flux of a scalar, or a vector's shear or traction."""

    def __init__(self) -> None:
        super().__init__("vtkUnstructuredGrid")
        self._field = self._patches = self._coefficient = self._pressure = ""
        self._source = "points"
        self._solid: dict[str, Any] = {}

    def SetArray(self, index: int, port: int, connection: int, association: int, name: str) -> None:
        self._field, self._source = name, _place(association)
        self.Modified()

    def SetCoefficient(self, value: str | None) -> None:
        self._coefficient = value or ""
        self.Modified()

    def SetPressure(self, value: str | None) -> None:
        self._pressure = value or ""
        self.Modified()

    def SetYoung(self, value: str | None) -> None:
        self._set(self._solid, "young", value or None)

    def SetPoisson(self, value: str | None) -> None:
        self._set(self._solid, "poisson", value or None)

    def SetPlane(self, value: str | None) -> None:
        self._set(self._solid, "plane", _value("plane", value))

    def SetPatches(self, names: str | None) -> None:
        self._patches = names or ""
        self.Modified()

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        chosen = [name.strip() for name in self._patches.split(",") if name.strip()]

        def on_walls(dataset: Dataset) -> Dataset:
            coefficient = self._coefficient or 1
            # ParaView makes the point values of finite volumes itself, and offers those first.
            is_fv, ranks = finite_volumes(dataset) is not None, self._work.ranks
            source = None if (any(ranks.gathered(is_fv)) if ranks else is_fv) else self._source
            given = [self._field], chosen, coefficient, source, self._pressure or None
            return self._work.walls(dataset, WallOptions(*given, **self._solid), _is_piece(outputs))

        return _run("Wall Quantities", on_walls, inputs, outputs)


def _is_piece(outputs: Any) -> bool:
    return bool(outputs.GetInformationObject(0).Get(Pipeline.UPDATE_NUMBER_OF_PIECES()) > 1)


def _place(association: int) -> str:
    return "cells" if association == vtkDataObject.FIELD_ASSOCIATION_CELLS else "points"


def _run(label: str, work: Callable[[Dataset], Dataset], inputs: Any, outputs: Any) -> int:
    """Fill the output, and show any notes or refusal in ParaView's own window for messages."""
    output, window = vtkDataObject.GetData(outputs, 0), vtkOutputWindow.GetInstance()
    try:
        with own_notes() as notes:
            result = work(vtkDataObject.GetData(inputs[0], 0))
    except TpgradError as error:
        if not isinstance(error, ElsewhereError):
            window.DisplayErrorText(f"{label}: {error}\n")
        output.Initialize()
        return 1
    for note in notes:
        window.DisplayWarningText(f"{label}: {note}\n")
    output.ShallowCopy(as_unstructured(result) if output.IsA("vtkUnstructuredGrid") else result)
    return 1

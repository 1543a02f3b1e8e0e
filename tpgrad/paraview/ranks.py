"""`Ranks`: ParaView's MPI ranks as a team, each of which has one piece.

Every exchange begins with one that all ranks take part in, and that carries any rank's failure.
So a refusal on one rank ends the work on all, and none waits for ever.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkUnsignedCharArray

from tpgrad.adapters import datasets, geometry
from tpgrad.adapters.datasets import Dataset
from tpgrad.api.surveyor import Surveyor
from tpgrad.errors import TpgradError
from tpgrad.pieces.skin import Skin
from tpgrad.pieces.team import SKIN, Member, Result

# Marks tpgrad's messages between two ranks. VTK keeps the numbers below 100 for itself.
TAG = 31_416


class ElsewhereError(TpgradError):
    """Another rank has failed, and says why."""


class Ranks:
    """Both the `Team` and this rank's `Member`, over a `vtkMultiProcessController`."""

    def __init__(self, controller: Any) -> None:
        self.number: int = controller.GetLocalProcessId()
        self._controller, self._dataset = controller, None
        self._values: dict[str, Any] = {}
        self._memory = Surveyor[dict[object, Any]](copies=True)
        self._kept: dict[object, Any] = {}

    def begin(self, dataset: Dataset) -> int:
        """Take the piece of a new step, and return how many ranks have one."""
        self._dataset, self._values = dataset if datasets.leaves(dataset) else None, {}
        arrays = self.together(lambda: geometry.defining_arrays(dataset))
        said = self.gathered((self._memory.knows(arrays, None), self._dataset is not None))
        self._kept = self._memory.of(arrays, None, dict)
        if not all(is_known for is_known, _ in said):
            self._kept.clear()
        return sum(has_piece for _, has_piece in said)

    def together(self, work: Callable[[], Result]) -> Result:
        """What `work` gives here, if it ends well on all ranks."""
        result = self._guarded(work)
        self.gathered(None)
        return result

    def gathered(self, value: Result) -> list[Result]:
        """Each rank's `value`."""
        said = self._exchanged(value, has_failed=False)
        if any(has_failed for has_failed, _ in said):
            self._kept.clear()
            raise ElsewhereError
        return [own for _, own in said]

    def map(self, task: Callable[[Member], Result], stage: str) -> list[Result]:
        """Each rank runs its own."""
        return self.gathered(self._guarded(lambda: task(self)))

    def load(self) -> Dataset | None:
        """The filter's input."""
        return self._dataset

    def put(self, name: str, value: object) -> None:
        """In memory."""
        self._values[name] = value

    def get(self, name: str) -> Any:
        """From there."""
        return self._values[name]

    def ask(self, questions: Mapping[int, Callable[[Skin], Result]]) -> Iterator[Result]:
        """The questions go to the skins, and only the answers come back."""
        asked = self._traded(questions)
        answers = self._traded({rank: own(self.get(SKIN)) for rank, own in asked.items()})
        return (answers[rank] for rank in questions)

    def kept(self, key: object, make: Callable[[], Result]) -> Result:
        """For as long as no rank's mesh changes."""
        if key not in self._kept:
            self._kept[key] = make()
        result: Result = self._kept[key]
        return result

    def _guarded(self, work: Callable[[], Result]) -> Result:
        try:
            return work()
        except ElsewhereError:
            raise
        except Exception:
            self._kept.clear()
            self._exchanged(None, has_failed=True)
            raise

    def _exchanged(self, value: object, has_failed: bool) -> list[tuple[bool, Any]]:
        """Pickles end themselves, so those of all ranks can be read off one array in turn."""
        received = vtkUnsignedCharArray()
        self._controller.AllGatherV(_packed((has_failed, value)), received)
        stream = io.BytesIO(datasets.to_numpy(received).tobytes())
        return [pickle.load(stream) for _ in range(self._controller.GetNumberOfProcesses())]

    def _traded(self, messages: Mapping[int, Any]) -> dict[int, Any]:
        """Send each rank its message, and return those for this one.

        All ranks go through the pairs in one order, so no two wait for each other.
        """
        packed, received = {rank: _packed(own) for rank, own in messages.items()}, {}
        for sender, receivers in enumerate(self.gathered(sorted(packed))):
            for receiver in receivers:
                if sender == self.number:
                    self._controller.Send(packed[receiver], receiver, TAG)
                elif receiver == self.number:
                    received[sender] = vtkUnsignedCharArray()
                    self._controller.Receive(received[sender], sender, TAG)
        return {rank: pickle.loads(datasets.to_numpy(own).data) for rank, own in received.items()}


def _packed(value: object) -> Any:
    return datasets.from_numpy(np.frombuffer(bytearray(pickle.dumps(value)), np.uint8))

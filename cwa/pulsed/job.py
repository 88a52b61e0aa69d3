"""A survey over a scene: its checks, and the Dataset of its result."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cwa.model import record
from cwa.model.errors import InputError, expect
from cwa.model.limits import check_polarization
from cwa.model.results import FIELD_UNITS, coordinate, field_dataset, trace_coordinates
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.scattering.antennas import check_hosts, check_points

if TYPE_CHECKING:
    import xarray as xr


class Job(NamedTuple):
    """What `bscan` and `frequency_response` are both asked."""

    scene: Scene
    survey: Survey
    polarization: str
    antenna: str

    @classmethod
    def checked(cls, scene: Scene, survey: Survey, polarization: str, antenna: str) -> "Job":
        """Refuse what cannot be modelled."""
        expect("scene", scene, Scene, "a Scene, such as Scene(ground, targets)")
        expect("survey", survey, Survey, "a Survey, such as Survey.common_offset(0, 1, 0.01)")
        polarization, kind = check_polarization(polarization), str(antenna).strip().lower()
        if kind not in ("line", "dipole"):
            raise InputError(f'antenna={antenna!r} must be "line" (2D) or "dipole" (3D).')
        rough = any(layer.roughness is not None for layer in scene.ground.layers)
        if kind == "dipole" and (
            scene.targets or rough or polarization == "H" or survey.angle_deg is not None
        ):
            raise InputError(
                'antenna="dipole" takes flat ground without targets, polarization="E" and no plane '
                'wave. Use antenna="line" for those.'
            )
        check_hosts(scene)
        if survey.angle_deg is None:
            check_points(scene, "transmitter", survey.tx_x, survey.tx_z)
        check_points(scene, "receiver", survey.rx_x, survey.rx_z)
        return cls(scene, survey, polarization, kind)

    def dataset(
        self,
        dim: str,
        axis: np.ndarray,
        background: np.ndarray,
        scattered: np.ndarray,
        attrs: dict[str, Any],
    ) -> "xr.Dataset":
        """Return the three fields on (`dim`, `trace`), with what is needed to run them again."""
        attrs = {"polarization": self.polarization, "antenna": self.antenna, **attrs}
        if self.survey.angle_deg is not None:
            attrs["angle_deg"] = self.survey.angle_deg
        attrs["scene"] = record.encode(self.scene)
        fields = {"total": background + scattered, "background": background, "scattered": scattered}
        coords = {dim: coordinate(dim, axis), **trace_coordinates(self.survey)}
        return field_dataset((dim, "trace"), fields, FIELD_UNITS[self.polarization], coords, attrs)

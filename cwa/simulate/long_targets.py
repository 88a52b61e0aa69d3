"""What 3D antennas take: cylinders and pipes, each within one flat, isotropic layer."""

from dataclasses import replace

import numpy as np

from cwa.model.antennas import Antenna, Bowtie
from cwa.model.errors import InputError, warn
from cwa.model.ground import Ground
from cwa.model.material import AIR
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.targets.choice import concentric, families, shells_of

_SAME_OFFSET = 0.05  # of a bowtie's offset, by which a survey's may differ
_LIKE = 1.4  # the most by which a proportion may differ from a named bowtie's without a warning


def check_long_targets(scene: Scene, remedy: str = 'Use antenna="line" for that.') -> None:
    """Refuse by name what has no sum over ky."""

    def refuse(what: str, takes: str) -> None:
        raise InputError(f"{what}, but a 3D antenna takes only {takes}. {remedy}")

    if scene.maps:
        refuse("The scene has a map", "flat layers")
    for number, layer in enumerate(scene.ground.layers, 1):
        if layer.roughness is not None:
            refuse(f"layer {number} is rough", "flat layers")
    for number, medium in enumerate(scene.ground.media):
        if not medium.is_isotropic:
            name = f"layer {number}" if number else "The medium above"
            refuse(f"{name} is anisotropic", "isotropic layers, without tensors")
    for earlier, later in scene.crossings:
        refuse(f"{scene.label(later)} overlaps target {earlier + 1}", "targets that lie apart")
    for family in families(scene):
        for index in (index for index in family if not shells_of(scene, [index])):
            refuse(f"{scene.label(index)} is a Body", "cylinders and pipes")
        label = scene.label(family[0])
        if not shells_of(scene, family):
            refuse(f"{label} holds a target off its centre", "concentric shells")
        if not concentric(scene, family):
            refuse(f"{label} crosses an interface", "targets within one layer")


def check_bowtie(antenna: Bowtie, ground: Ground, survey: Survey) -> None:
    """Refuse a bowtie that is not in air, and warn of one that is unlike those that were fitted."""
    media = ground.medium_at(
        np.array([survey.tx_z, survey.tx_z - antenna.height - antenna.shield[2]])
    )
    airy = [m == AIR and n not in ground.gradients for n, m in enumerate(ground.media)]
    for index in np.flatnonzero((media[0] != media[1]) | ~np.take(airy, media[0])):
        raise InputError(
            f"The bowtie of trace {index + 1}, with its base at z={survey.tx_z[index]:g} m, is not "
            "in air. z points down, so a height is negative; to bury an antenna, take a Dipole."
        )
    from cwa.dipole.network import nearest_named  # slow to import

    name, factor = nearest_named(antenna)
    if factor > _LIKE:
        warn(
            f"One proportion of this Bowtie differs {factor:.2g} times from those of {name!r}, "
            "whose fitted inside it takes. Its wavelet and its direct wave are only a guess."
        )


def check_band(antenna: Antenna, frequency: float, most: float) -> None:
    """Warn if a `frequency` in Hz is over `most` times a Bowtie's own."""
    if isinstance(antenna, Bowtie) and frequency > most * antenna.frequency:
        warn(
            f"frequency={frequency:g} Hz is past the band in which a bowtie of "
            f"{antenna.frequency:g} Hz was fitted. Take a smaller Bowtie, or a Dipole."
        )


def placed(survey: Survey, antenna: Antenna) -> Survey:
    """Return a survey with a Bowtie's own offset between its transmitter and its receiver.

    The way from the one to the other turns the antenna; with no offset it is the line's.
    """
    if not isinstance(antenna, Bowtie):
        return survey
    step = survey.rx_x - survey.tx_x + 1j * (survey.rx_y - survey.tx_y)
    apart = abs(step)
    wrong = (apart > 0) & (abs(apart - antenna.offset) > _SAME_OFFSET * antenna.offset)
    for index in np.flatnonzero(wrong | (survey.tx_z != survey.rx_z)):
        raise InputError(
            f"The two bowties of this antenna lie {antenna.offset:g} m apart at one height, but "
            f"trace {index + 1} sets them {apart[index]:g} m apart, at z={survey.tx_z[index]:g} "
            f"and {survey.rx_z[index]:g} m. Give the survey that offset or none, or make a Bowtie "
            "of your own."
        )
    if (abs(apart - antenna.offset) < 1e-9).all():
        return survey
    half = np.where(apart > 0, step / np.where(apart > 0, apart, 1), 1) * antenna.offset / 2
    x, y = survey.x, survey.y
    return replace(
        survey, tx_x=x - half.real, rx_x=x + half.real, tx_y=y - half.imag, rx_y=y + half.imag
    )

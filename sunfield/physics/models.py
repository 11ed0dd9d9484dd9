"""The interchangeable models, by the names that the configuration uses. The first of each is the default."""

from collections.abc import Callable

from sunfield.physics import cloud, diffuse, linke_sky, reflectivity
from sunfield.physics.compiled import Field, Floats

Model = Callable[..., Floats]


def _beam_plus(diffuse_model: Model) -> Model:
    """Return a clear sky that adds a model's DHI to the beam."""

    def ghi(cos_zenith: Field, linke: Field, normal_w_m2: Field, dni: Field) -> Floats:
        return dni * cos_zenith + diffuse_model(cos_zenith, linke, normal_w_m2)

    return ghi


def _bourges(cos_zenith: Field, linke: Field, normal_w_m2: Field, dni: Field) -> Floats:
    return linke_sky.global_bourges(cos_zenith, linke_sky.BOURGES_CLEARNESS, normal_w_m2)


def _perrin(cos_zenith: Field, linke: Field, normal_w_m2: Field, dni: Field) -> Floats:
    return linke_sky.global_bourges(cos_zenith, linke_sky.PERRIN_CLEARNESS, normal_w_m2)


def _kasten(cos_zenith: Field, linke: Field, normal_w_m2: Field, dni: Field) -> Floats:
    return linke_sky.global_kasten(cos_zenith, linke, normal_w_m2)


#: These give the reflectivity from (reflectance, cos_zenith, cos_view, cos_phase, Rayleigh depth).
NORMALISATIONS: dict[str, Model] = {
    "rayleigh": reflectivity.reflectivity,
    "cano": reflectivity.reflectivity_cano,
    "n1": reflectivity.reflectivity_n1,
    "n2": reflectivity.reflectivity_n2,
}

#: These give GHI from (cos_zenith, Linke turbidity, normal_w_m2, Kasten's DNI). The lookup needs an atmosphere instead.
CLEAR_SKIES: dict[str, Model | None] = {
    "lookup": None,
    "dumortier": _beam_plus(linke_sky.diffuse_dumortier),
    "westerhellweg": _beam_plus(linke_sky.diffuse_westerhellweg),
    "esra": _beam_plus(linke_sky.diffuse_esra),
    "bourges": _bourges,
    "perrin": _perrin,
    "kasten": _kasten,
}

#: These give the clear-sky index from the cloud index, which the lookup makes 1 less the clear-sky index.
#: "clearness" is the user's own line for the clearness index (Hammer 2000, eq. 4.3).
CLEAR_SKY_INDICES: dict[str, Model | None] = {
    "lookup": cloud.clear_sky_index_linear,
    "capped": cloud.clear_sky_index,
    "hammer": cloud.clear_sky_index_hammer,
    "linear": cloud.clear_sky_index_linear,
    "specmagic": cloud.clear_sky_index_specmagic,
    "clearness": None,
}

#: These give DHI over GHI from (clearness index, cos_zenith).
#: The first two go by the cloud and by the clear-sky index instead.
DIFFUSE_FRACTIONS: dict[str, Model | None] = {
    "lookup": None,
    "beam-index": None,
    "orgill-hollands": diffuse.orgill_hollands,
    "erbs": diffuse.erbs,
    "reindl": diffuse.reindl,
    "reindl-sun": diffuse.reindl_with_sun,
    "suehrcke-mccormick": diffuse.suehrcke_mccormick,
    "skartveit-olseth": diffuse.skartveit_olseth,
    "skartveit-olseth-refit": diffuse.skartveit_olseth_refitted,
    "skartveit-olseth-combined": diffuse.skartveit_olseth_combined,
}

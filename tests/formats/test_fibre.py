import math

import pytest
from pytest import approx

from bellflow import formats
from bellflow.errors import FormatError
from bellflow.formats import FibreModel
from bellflow.formats.core.fibre import great_circle
from tests.formats.support import DATA, modelled, network, save


def test_the_formula():
    assert FibreModel().capacity(50) == approx(4000 * 0.407253125 * 0.1)
    assert FibreModel().capacity(0) == approx(407253.125)
    model = FibreModel(
        modes=3, light_speed=1e5, source_efficiency=0.5, detector_efficiency=0.1, attenuation=1
    )
    assert model.capacity(20) == approx(3 * 5000 * 0.5 * 0.25 * 0.01 * 0.01)
    assert FibreModel(clock=10, attenuation=0).capacity(1) == approx(4.07253125)


def test_great_circles():
    assert great_circle((0, 0), (90, 0)) == approx(math.pi / 2 * 6371)
    assert great_circle((10, 20), (-10, -160)) == approx(math.pi * 6371)
    assert great_circle((0, 179.5), (0, -179.5)) == approx(math.radians(6371))


def test_decay_and_scale_touch_only_what_is_modelled():
    model = FibreModel(link_fidelity=0.85, decay=0.01, length_scale=0.5)
    links = network(DATA / "links.csv", fibre=model)[0].links
    assert math.exp(-links[3].loss) == approx(0.8 * math.exp(-0.4))
    assert links[3].capacity == approx(modelled(40))
    assert (links[0].capacity, links[0].fidelity) == (1250.5, 0.9625)


def test_a_link_too_long_to_use_is_kept_with_a_warning(tmp_path):
    read, notes = network(save(tmp_path, "t.csv", "from,to,km\na,b,50\nb,c,2000\nc,d,16000\n"))
    assert [link.capacity for link in read.links[1:]] == [
        approx(modelled(2000), rel=1e-9, abs=0),
        0,
    ]
    assert "too long to be of use (under one pair a minute): 2 links, up to 16,000 km" in notes


@pytest.mark.parametrize(
    "constant",
    [{"modes": 0}, {"clock": math.inf}, {"link_fidelity": 0.25}, {"decay": math.nan}],
    ids=str,
)
def test_a_constant_out_of_range(constant):
    with pytest.raises(FormatError, match=f"^{next(iter(constant))} is "):
        FibreModel(**constant)


def test_notes_are_warnings_at_the_callers_line():
    with pytest.warns(UserWarning, match="is modelled for 1 of 4") as caught:
        formats.read_network(DATA / "links.csv")
    assert {warning.filename for warning in caught} == {__file__}

import pytest

from data_pipeline import Part
from data_pipeline.music.roles import role_of


@pytest.mark.parametrize(
    ("name", "program", "role"),
    [
        ("Tenor 2", 0, "tenor"),
        ("Singstimme", 68, "voice"),
        ("Piano, voice 2", 0, "keyboard"),
        ("Alto Sax", 65, "wind"),
        ("Bass", 33, "bass instrument"),
        ("", 41, "viola"),
        ("", 127, "unknown"),
    ],
)
def test_a_role_comes_from_the_name_and_the_instrument(name, program, role):
    assert role_of(Part(0, 0, name, program)) == role

import pytest

from tcstudio.io.dimensions import Dimension, name_axes


@pytest.mark.parametrize(
    ("dimensions", "axes", "guessed"),
    [
        ("time lat lon", "frames rows columns", False),
        ("longitude latitude", "columns rows", False),
        ("lat lon time", "rows columns frames", False),
        ("time depth=1 y x", "frames bands rows columns", False),
        ("time=1 zlev=1 lat lon", "bands bands rows columns", False),
        ("time=1 level lat lon", "frames bands rows columns", False),
        ("member time level lat lon", "bands frames bands rows columns", False),
        ("record band y x", "frames bands rows columns", False),
        ("Time bottom_top south_north west_east", "frames bands rows columns", False),
        ("ocean_time s_rho eta_rho xi_rho", "frames bands rows columns", False),
        ("number_of_lines pixels_per_line wavelength", "rows columns bands", False),
        ("time a b", "frames rows columns", True),
        ("time station", "rows columns", True),
        ("time depth lat", "frames rows columns", True),
        ("time lat=1 lon", "rows bands columns", True),
        ("a b c", "rows columns bands", True),
    ],
)
def test_names_give_the_axes(dimensions, axes, guessed):
    pairs = (word.partition("=") for word in dimensions.split())
    named = name_axes([Dimension(name, int(size or 9)) for name, _, size in pairs])
    assert (" ".join(named.axes), named.guessed) == (axes, guessed)


@pytest.mark.parametrize(
    "attributes",
    [
        [{"axis": "X"}, {"axis": "T"}, {"axis": "Y"}, {"axis": "Z"}],
        [
            {"units": "degrees_E"},
            {"units": "hours since 1900-1-1"},
            {"units": "degree_north"},
            {"positive": "up"},
        ],
        [{"standard_name": name} for name in ("projection_x_coordinate", "time", "grid_latitude", "depth")],
    ],
)
def test_cf_attributes_outrank_names(attributes):
    dimensions = [Dimension(name, 9, each) for name, each in zip("yxzt", attributes, strict=True)]
    assert name_axes(dimensions).axes == ("columns", "frames", "rows", "bands")

"""Files that resemble a fault and have none: they are read whole, with no warning."""

import numpy as np
import pytest

RNG = np.random.default_rng(5)
X, Y = RNG.uniform([[5e5], [5e6]], [[5.01e5], [5.001e6]], (2, 24)).round(1)
V, W = RNG.lognormal(3, 0.5, (2, 24)).round(2)
FILES = {
    "a flag of letters": ("x,y,v,flag", "{x},{y},{v},{letter}"),
    "land use as U and R": ("x,y,v,landuse", "{x},{y},{v},{use}"),
    "rock units": ("x,y,v,unit", "{x},{y},{v},Q{letter}"),
    "one unit spelt two ways": ("x,y,v,unit", "{x},{y},{v},{unit}"),
    "the flag of another column": ("x,y,v,w,w_flag", "{x},{y},{v},{w},<"),
    "a flag for each column": ("x,y,v,flag,w,flag", "{x},{y},{v},,{w},<"),
    "two pairs of coordinates": ("x,y,lon,lat,v", "{x},{y},15.{n},45.{n},{v}"),
    "a spacer and a rank": ("id,x,y,,rank,v", "{n},{x},{y},,{back},{v}"),
    "metals twice": ("x,y,Zn,Mn,Zn,Mn,v", "{x},{y},{w},{w},{v},{v},{v}"),
    "a class called Total": ("fraction,x,y,v", "Total,{x},{y},{v}"),
    "an address of two lines": ("x,y,at,v", '{x},{y},"Mill Road, 4\nAsh, Kent, UK",{v}'),
    "spaces between the names alone": ("# x y v", "{x},{y},{v}"),
    "commas between the names alone": ("x,y,v", "{x} {y} {v}"),
    "limits under the coordinates": ("id,x,y,v\nUnits,m,m,ppm\nLLD,1,1,5", "S{n},{x},{y},{v}"),
}


def table(header, row):
    cells = [
        {"n": n, "back": 23 - n, "x": X[n], "y": Y[n], "v": V[n], "w": W[n]}
        | {"letter": "GAB"[n % 3], "use": "UR"[n % 2], "unit": ["µg/L", "ug/l"][n % 2]}
        for n in range(24)
    ]
    return "\n".join([header, *(row.format(**each) for each in cells)]) + "\n"


@pytest.mark.parametrize("kind", FILES)
def test_an_ordinary_file_draws_no_warning(survey, kind):
    read = survey(table(*FILES[kind]))
    assert read.points == np.c_[X, Y, V].tolist() and not read.warned


def test_rows_that_drop_their_last_empty_cell_keep_a_high_value(survey):
    rows = [f"{X[n]},{Y[n]},{10 + n % 5}" + f",{20 + n}" * (n % 3 == 0) for n in range(24)]
    assert survey("\n".join(["x,y,v,w", *rows, f"{X[0]},{Y[1]},28"])).values[-1] == 28


def test_a_repeated_header_is_doubted_only_over_the_same_places(survey):
    first = table("x,y,v", "{x},{y},{v}")
    assert not survey(first + table("x,y,v", "{x}1,{y}1,{w}")).warned
    assert "under a second header" in survey(first + table("Zn\nx,y,v", "{x},{y},{w}")).warned

"""A whole set-up with the real uv, on a computer that has no suitable Python."""

import os

if os.environ.get("NKRIGE_WHEELS"):  # It needs all the libraries' wheels, and takes a minute.

    def test_python_and_the_libraries_come_from_a_mirror(real_qgis, tmp_path):
        (tmp_path / "wheels").symlink_to(os.path.abspath(os.environ["NKRIGE_WHEELS"]))
        real_qgis.check("setup_checks.set_up_from_a_mirror", tmp_path)

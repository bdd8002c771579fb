"""Reading H and y from users' files. Nothing is ever unpickled.

``formats`` finds the reader for a file, and ``variables`` or ``tables`` the array in it. ``matching``
pairs the rows of two tables, ``readings`` lists what the file leaves open, and ``guesses`` settles it
by the best ``candidate``.
"""

from .load import load_arrays, load_problems, read_vector

__all__ = ["load_arrays", "load_problems", "read_vector"]

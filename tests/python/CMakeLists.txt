# The Python package, as the build lays it out.
h5bat_add_python_tests()
